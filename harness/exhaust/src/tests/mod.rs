//! The reduced searches against shuttle's plain depth-first search.

mod differential;
mod recaps;
mod reclamation;
mod waiting;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rustc_hash::FxHashSet;
use shuttle::scheduler::{DfsScheduler, Scheduler};
use txfuzz_check::{Memory, MemoryOp, Value};
use txfuzz_explore::Entry;
use txfuzz_search::Budget;
use txfuzz_sim::{Sampled, Tester};
use txfuzz_subject::{
    Abort, Condition, Generator, Input, Scenario, Script, Subject, Target, history_hash,
};
use txfuzz_sync::Mutex;
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};

use crate::explorer::{Explorer, Extent};
use crate::programs::Bounds;
use crate::search::{Space, exhaust};

/// Cells with no isolation at all, so that every order of accesses shows in the results. Writes
/// take a lock if `LOCKED`.
#[derive(Default)]
struct Cells<const LOCKED: bool> {
    cells: [AtomicI64; 2],
    lock: Mutex<()>,
}

impl<const LOCKED: bool> Subject for Cells<LOCKED> {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let cell = |key: i64| &self.cells[key as usize];
        script.each(|op| {
            Ok(match op {
                MemoryOp::Read(key) => cell(key).load(SeqCst).into(),
                MemoryOp::Write(key, value) => {
                    let _held = LOCKED.then(|| self.lock.lock());
                    cell(key).store(value, SeqCst);
                    Value::Null
                }
                MemoryOp::Cas(key, old, new) => cell(key)
                    .compare_exchange(old, new, SeqCst, SeqCst)
                    .is_ok()
                    .into(),
            })
        })
    }
}

/// A target whose every history passes, so that the searches run to their ends.
fn lenient<S: Subject>() -> Target {
    let entry = Entry::new::<S>("cells").keys(0..2).transparent();
    Target::new(&entry.claims(Condition::Invariants))
}

/// One tester that searches schedules, and one that searches states where it can.
fn testers<S: Subject>() -> [Tester; 2] {
    [lenient::<S>().stateless(), lenient::<S>()].map(|target| Tester::new(&target).unwrap())
}

fn scenario(tester: &Tester, threads: &[&str]) -> Scenario {
    let vocabulary = &tester.target().entry.vocabulary;
    let lane = |text: &&str| vec![vocabulary.parse_transaction(text).unwrap()];
    let lanes = [vec![]]
        .into_iter()
        .chain(threads.iter().map(lane))
        .collect();
    Scenario { lanes }
}

fn reduced(
    tester: &mut Tester,
    scenario: &Scenario,
    bound: Option<usize>,
) -> (FxHashSet<u64>, u64) {
    let mut explorer = Explorer::new(tester, bound, Budget::default());
    assert!(explorer.explore(scenario).unwrap() && explorer.extent.exhausted);
    (explorer.histories, explorer.extent.schedules)
}

/// The history and the preemptions of every schedule.
fn plain(tester: &mut Tester, scenario: &Scenario) -> Vec<(u64, usize)> {
    let mut dfs = DfsScheduler::new(None, false);
    dfs.new_execution();
    let policy = Rc::new(RefCell::new(Sampled::new(dfs, 0)));
    let mut all = Vec::new();
    while policy.borrow_mut().advance() {
        tester.run_under(scenario, policy.clone(), None).unwrap();
        let preemptions = tester
            .last()
            .steps
            .iter()
            .filter(|step| step.preempts)
            .count();
        all.push((history_hash(&tester.history()), preemptions));
    }
    all
}

/// Also asserts that the reduced search runs `saving` times fewer schedules.
fn agrees_with_plain_search<S: Subject>(most_steps: usize, saving: u64) {
    let [mut tester, mut by_states] = testers::<S>();
    let mut generator = Generator::new(&tester.target().entry.vocabulary);
    let (mut rng, mut scenario) = (SmallRng::seed_from_u64(1), Scenario::default());
    let (mut compared, mut plain_runs, mut reduced_runs) = (0, 0, 0);
    while compared < 25 {
        let threads = 2 + compared % 2;
        generator.fill_threads(&mut scenario, threads, &[1, 1, 2], &mut rng);
        tester
            .run(&Input {
                scenario: scenario.clone(),
                ..Default::default()
            })
            .unwrap();
        if tester.steps() > most_steps + 3 * (3 - threads) {
            continue;
        }
        let all = plain(&mut tester, &scenario);
        for bound in [None, Some(0), Some(1), Some(2)] {
            let within = all
                .iter()
                .filter(|run| bound.is_none_or(|bound| run.1 <= bound));
            let (histories, schedules) = reduced(&mut tester, &scenario, bound);
            assert_eq!(
                histories,
                within.map(|run| run.0).collect(),
                "{bound:?} {scenario:?}"
            );
            reduced_runs += if bound.is_none() { schedules } else { 0 };
        }
        let every = all.iter().map(|run| run.0).collect();
        assert_eq!(
            reduced(&mut by_states, &scenario, None).0,
            every,
            "{scenario:?}"
        );
        plain_runs += all.len() as u64;
        compared += 1;
    }
    assert!(
        reduced_runs * saving < plain_runs,
        "{reduced_runs} of {plain_runs}"
    );
}

#[test]
fn the_reduction_keeps_every_history() {
    agrees_with_plain_search::<Cells<false>>(10, 4);
}

#[test]
fn the_reduction_keeps_every_history_across_locks() {
    agrees_with_plain_search::<Cells<true>>(11, 4);
}

/// Cells behind a spin lock that each operation takes.
#[derive(Default)]
struct Spinning {
    cells: Cells<false>,
    busy: AtomicBool,
}

impl Subject for Spinning {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        while self.busy.swap(true, SeqCst) {
            txfuzz_sync::hint::spin_loop();
        }
        let outcome = self.cells.run(script);
        self.busy.store(false, SeqCst);
        outcome
    }
}

#[test]
fn spin_loops_end_and_lose_no_sampled_history() {
    let [_, mut tester] = testers::<Spinning>();
    let scenario = scenario(&tester, &["write(0, 1)", "read(0); write(0, 2)", "read(0)"]);

    let policy = Rc::new(RefCell::new(Sampled::random(1)));
    let mut sampled = FxHashSet::default();
    for _ in 0..20_000 {
        tester.run_under(&scenario, policy.clone(), None).unwrap();
        sampled.insert(history_hash(&tester.history()));
    }
    assert_eq!(reduced(&mut tester, &scenario, None).0, sampled);
}

#[test]
fn symmetric_programs_are_enumerated_once() {
    let entry = Entry::new::<Cells<false>>("cells").keys(0..2);
    let bounds = Bounds {
        operations: 1,
        ..Bounds::default_for(entry.as_ref())
    };
    // Six kinds of thread (read or write, in three forms) make 21 pairs, on one variable or two.
    assert_eq!(
        bounds.programs(&entry.as_ref().vocabulary).unwrap().count(),
        2 * 21
    );
}
