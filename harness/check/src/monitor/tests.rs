//! Holds the compacted graph against the full one, and the monitor against the file checker.

use petgraph::algo::is_cyclic_directed;
use petgraph::graph::DiGraph;
use rand::prelude::*;

use super::Monitor;
use super::graph::Graph;
use super::outcome::Fault;
use super::shared::MAX_THREADS;
use crate::checker::Checker;
use crate::condition::{Condition, Verdict};
use crate::event::{Event, Op};
use crate::history::History;
use crate::model::data_type::{DataType, Memory};
use crate::value::Value;

/// Every access that there has been, by transaction, and which transactions have committed.
#[derive(Default)]
struct FullGraph {
    accesses: Vec<(u32, usize, bool)>,
    committed: Vec<u32>,
}

impl FullGraph {
    fn has_committed_cycle(&self) -> bool {
        let accesses: Vec<_> = self
            .accesses
            .iter()
            .filter(|access| self.committed.contains(&access.0))
            .collect();
        let pairs =
            (0..accesses.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        let pairs = pairs.map(|(earlier, later)| (accesses[earlier], accesses[later]));
        let conflicts = pairs.filter(|(a, b)| a.0 != b.0 && a.1 == b.1 && (a.2 || b.2));
        is_cyclic_directed(&DiGraph::<(), ()>::from_edges(
            conflicts.map(|(a, b)| (a.0, b.0)),
        ))
    }
}

#[test]
fn the_compacted_graph_finds_a_cycle_exactly_when_the_full_one_does() {
    let mut cycles = 0;
    for seed in 0..4000 {
        let mut rng = StdRng::seed_from_u64(seed);
        let (threads, objects) = (rng.random_range(2..=6), rng.random_range(1..=16));
        let (mut graph, mut full) = (Graph::new(threads, objects), FullGraph::default());
        let mut open = vec![None; threads];
        for step in 0..80 {
            let thread = rng.random_range(0..threads);
            match (open[thread].take(), rng.random_range(0..10)) {
                (None, _) => open[thread] = graph.begin(thread).map(|()| Some(step)).unwrap(),
                (Some(_), 0) => graph.abort(thread).unwrap(),
                (Some(transaction), 1 | 2) => {
                    full.committed.push(transaction);
                    let found = graph.commit(thread).is_err();
                    assert_eq!(
                        found,
                        full.has_committed_cycle(),
                        "seed {seed}, step {step}"
                    );
                    if found {
                        cycles += 1;
                        break;
                    }
                }
                (Some(transaction), _) => {
                    let (object, writes) = (rng.random_range(0..objects), rng.random_bool(0.4));
                    graph.access(thread, object, writes).unwrap();
                    full.accesses.push((transaction, object, writes));
                    open[thread] = Some(transaction);
                }
            }
            let vertices = open.iter().flatten().count();
            assert!(
                graph.tally().peak_vertices <= threads && graph.entries() <= vertices * objects
            );
        }
    }
    assert!(
        (1000..3000).contains(&cycles),
        "one outcome is rare: {cycles} cycles"
    );
}

#[test]
fn the_monitor_agrees_with_the_check_of_a_file() {
    let mut cycles = 0;
    for seed in 0..300 {
        let mut rng = StdRng::seed_from_u64(seed);
        let (monitor, mut logs) = Monitor::builder(3, 5).buffer(4).start().unwrap();
        let mut history = History::new(Memory::objects().into());
        // A transaction begins, reads twice, writes once and ends.
        let mut turns: Vec<usize> = (0..30).map(|turn| turn % 3).collect();
        turns.shuffle(&mut rng);
        let mut steps = [0; 3];
        for thread in turns {
            let (log, cell) = (&mut logs[thread], rng.random_range(0..5));
            let event = match steps[thread] % 5 {
                0 => (log.begin(), Event::Begin).1,
                1 | 2 => log.read(cell, || Event::Op(Op::new(0, 0, [cell.into()], None))),
                3 => {
                    (
                        log.write(cell),
                        Event::Op(Op::new(0, 1, [cell.into(), Value::Int(1)], None)),
                    )
                        .1
                }
                _ => log
                    .commit(|| rng.random_bool(0.8).then_some(Event::Commit).ok_or(()))
                    .unwrap_or(Event::Abort),
            };
            steps[thread] += 1;
            history.push(thread as u32, event).unwrap();
        }
        let verdict = Checker::new(Condition::ConflictSerializability)
            .check(&history)
            .unwrap();
        cycles += u32::from(verdict == Verdict::Violation);
        assert_eq!(
            monitor.finish().is_ok(),
            verdict == Verdict::Pass,
            "seed {seed}"
        );
    }
    assert!(
        (30..270).contains(&cycles),
        "one outcome is rare: {cycles} cycles"
    );
}

#[test]
fn full_buffers_and_an_idle_thread_lose_no_event() {
    let (monitor, mut logs) = Monitor::builder(4, 3).buffer(32).start().unwrap();
    let mut idle = logs.pop().unwrap();
    idle.begin();
    idle.read(0, || ());
    std::thread::scope(|scope| {
        for log in &mut logs {
            scope.spawn(|| {
                for turn in 0..1000 {
                    log.begin();
                    log.write(turn % 3);
                    log.read(turn % 3, || ());
                    log.commit(|| Ok::<(), ()>(())).unwrap();
                }
            });
        }
    });
    idle.abort();
    let tally = monitor.finish().unwrap();
    assert_eq!(
        (tally.commits, tally.aborts, tally.accesses),
        (3000, 1, 3001)
    );
    assert!(tally.peak_vertices <= 4);
}

#[test]
fn it_reports_an_access_after_the_commit_and_a_transaction_that_never_ends() {
    let fault = |afterwards: fn(&mut super::Log)| {
        let (monitor, mut logs) = Monitor::builder(2, 1).start().unwrap();
        logs[1].begin();
        logs[1].commit(|| Ok::<(), ()>(())).unwrap();
        afterwards(&mut logs[1]);
        monitor.finish().unwrap_err()
    };
    let late = Fault::AccessAfterEnd {
        thread: 1,
        transaction: 1,
    };
    let endless = Fault::NeverEnded {
        thread: 1,
        transaction: 2,
    };
    assert_eq!(fault(|log| log.read(0, || ())), late);
    assert_eq!(fault(|log| log.write(0)), late);
    assert_eq!(fault(|log| log.begin()), endless);
    assert_eq!(fault(|log| (0..2).for_each(|_| log.begin())), endless);
}

#[test]
fn a_log_outlives_its_monitor_and_a_panic() {
    assert!(Monitor::builder(MAX_THREADS + 1, 1).start().is_err());
    let (monitor, mut logs) = Monitor::builder(1, 1).buffer(1).start().unwrap();
    drop(monitor);
    let log = &mut logs[0];
    let panicking =
        std::panic::AssertUnwindSafe(|| log.read(0, || std::panic::resume_unwind(Box::new(()))));
    assert!(std::panic::catch_unwind(panicking).is_err());
    assert_eq!((0..10).map(|_| log.read(0, || 1)).sum::<u32>(), 10);
}
