//! The reduced search against shuttle's plain depth-first search.

use std::sync::atomic::Ordering::SeqCst;

use shuttle::scheduler::{DfsScheduler, Scheduler};
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};
use txfuzz_sync::epoch::{self, Atomic, Owned};
use txfuzz_sync::{Mutex, Recap};

use super::*;
use crate::policy::Sampled;
use crate::scenario::Generator;
use crate::{Abort, Condition, Entry, Kind, Memory, MemoryOp, Script, Subject, Target, Value};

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

fn agrees_with_plain_search<S: Subject>(most_steps: usize) {
    let [mut tester, mut by_states] = testers::<S>();
    let mut generator = Generator::new(&tester.target().entry.vocabulary);
    let (mut rng, mut scenario) = (SmallRng::seed_from_u64(1), Scenario::default());
    let (mut compared, mut plain_runs, mut reduced_runs) = (0, 0, 0);
    while compared < 25 {
        let threads = 2 + compared % 2;
        generator.fill_threads(&mut scenario, threads, &[1, 1, 2], &mut rng);
        tester
            .run(&crate::schedule::Input {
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
        reduced_runs * 4 < plain_runs,
        "{reduced_runs} of {plain_runs}"
    );
}

#[test]
fn the_reduction_keeps_every_history() {
    agrees_with_plain_search::<Cells<false>>(10);
}

#[test]
fn the_reduction_keeps_every_history_across_locks() {
    agrees_with_plain_search::<Cells<true>>(11);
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

/// One cell in a box, which a write replaces. Either the old box is `FREED` at once, or readers
/// unpin too early.
struct Boxed<const FREED: bool>(Atomic<AtomicI64>);

impl<const FREED: bool> Subject for Boxed<FREED> {
    type Model = Memory;

    fn new() -> Self {
        Self(Atomic::new(AtomicI64::new(0)))
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        // SAFETY: none; the simulator keeps freed memory, and reports its use.
        script.each(|op| unsafe {
            let guard = epoch::pin();
            let MemoryOp::Write(_, value) = op else {
                let cell = self.0.load(SeqCst, &guard).deref() as *const AtomicI64;
                let _still_pinned = FREED.then_some(guard);
                return Ok((*cell).load(SeqCst).into());
            };
            let old = self
                .0
                .swap(Owned::new(AtomicI64::new(value)), SeqCst, &guard);
            match FREED {
                true => drop(old.into_owned()),
                false => guard.defer_destroy(old),
            }
            Ok(Value::Null)
        })
    }
}

impl<const FREED: bool> Drop for Boxed<FREED> {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and the pointer is never null.
        drop(unsafe { self.0.load(SeqCst, epoch::unprotected()).into_owned() });
    }
}

#[test]
fn a_free_is_tried_before_every_use() {
    for mut tester in testers::<Boxed<true>>()
        .into_iter()
        .chain(testers::<Boxed<false>>())
    {
        for threads in [["read(0)", "write(0, 1)"], ["write(0, 1)", "read(0)"]] {
            let space = Space::Scenario(&scenario(&tester, &threads));
            let (search, _) = exhaust(&mut tester, space, None, 0, Budget::default()).unwrap();
            let kind = search.failure.map(|failure| failure.kind);
            assert_eq!(kind, Some(Kind::UseAfterFree), "{threads:?}");
        }
    }
}

/// Adds to a cell in a loop, and returns what was there. Its recap forgets that unless `HONEST`.
#[derive(Default)]
struct Adder<const HONEST: bool>(AtomicI64);

impl<const HONEST: bool> Subject for Adder<HONEST> {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        script.each(|_| {
            let recap = Recap::start();
            loop {
                let old = self.0.load(SeqCst);
                recap.keep(HONEST.then_some(old));
                if self
                    .0
                    .compare_exchange(old, old + 1, SeqCst, SeqCst)
                    .is_ok()
                {
                    return Ok(old.into());
                }
            }
        })
    }
}

#[test]
fn recaps_save_executions_and_lose_no_history() {
    let [mut by_schedules, mut by_states] = testers::<Adder<true>>();
    let scenario = scenario(
        &by_states,
        &["read(0); read(0)", "read(0); read(0)", "read(0)"],
    );
    let (all, schedules) = reduced(&mut by_schedules, &scenario, None);
    let (histories, executions) = reduced(&mut by_states, &scenario, None);
    assert_eq!(histories, all);
    assert!(executions * 2 < schedules, "{executions} of {schedules}");
}

#[test]
fn a_false_recap_is_an_error_and_no_verdict() {
    let [_, mut tester] = testers::<Adder<false>>();
    let space = Space::Scenario(&scenario(&tester, &["read(0)", "read(0)"]));
    let error = exhaust(&mut tester, space, None, 0, Budget::default()).unwrap_err();
    let message = error.to_string();
    assert!(
        message.contains("Recap") && message.contains("tests.rs:"),
        "{message}"
    );
}

#[test]
fn symmetric_programs_are_enumerated_once() {
    let entry = Entry::new::<Cells<false>>("cells").keys(0..2);
    let bounds = Bounds {
        operations: 1,
        ..Bounds::default_for(&entry)
    };
    // Six kinds of thread (read or write, in three forms) make 21 pairs, on one variable or two.
    assert_eq!(bounds.programs(&entry.vocabulary).unwrap().count(), 2 * 21);
}
