//! The four styles of subject, each sound and with a flaw of its own.

use std::collections::{BTreeMap, BTreeSet};

use txfuzz_explore::{
    Abort, Condition, Entry, Kind, Memory, MemoryModel, MemoryOp, Script, Set, SetOp, Style,
    Subject, Test, Value,
};
use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};
use txfuzz_sync::{Flaw, Mutex, RwLock};

use crate::{NOT_OPAQUE, assert_fails, assert_passes, counter, test};

pub static UNVALIDATED: Flaw = Flaw::new("unvalidated", "A commit trusts its reads.");
static DOOMED_READS: Flaw = Flaw::new("doomed-reads", "Only the commit validates.");
static UNLOCKS_BETWEEN: Flaw = Flaw::new("unlocks-between", "Testing and changing lock apart.");
pub static SPLIT_ADD: Flaw = Flaw::new("split-add", "An addition is a load and a store.");
static RELAXED_UNLOCK: Flaw = Flaw::new("relaxed-unlock", "It is Relaxed.").needs_weak_memory();

/// An optimistic memory with one version for all cells.
#[derive(Default)]
pub(crate) struct Optimistic(RwLock<(u64, BTreeMap<i64, i64>)>);

impl Subject for Optimistic {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let start = self.0.read().unwrap().0;
        let mut writes = BTreeMap::new();
        script.each(|op| {
            let (version, cells) = &*self.0.read().unwrap();
            if *version != start && !DOOMED_READS.is_on() {
                return Err(Abort::Conflict);
            }
            let (MemoryOp::Read(cell) | MemoryOp::Write(cell, _) | MemoryOp::Cas(cell, ..)) = op;
            let held = *writes.get(&cell).or(cells.get(&cell)).unwrap_or(&0);
            let (result, new) = match op {
                MemoryOp::Read(_) => (held.into(), None),
                MemoryOp::Write(_, new) => (Value::Null, Some(new)),
                MemoryOp::Cas(_, old, new) => ((held == old).into(), (held == old).then_some(new)),
            };
            writes.extend(new.map(|new| (cell, new)));
            Ok(result)
        })?;
        let (version, cells) = &mut *self.0.write().unwrap();
        if *version != start && !UNVALIDATED.is_on() {
            return Err(Abort::Conflict);
        }
        *version += u64::from(!writes.is_empty());
        cells.append(&mut writes);
        Ok(())
    }
}

/// The same behind an `atomically`.
pub(crate) struct Retrying(Optimistic);

impl Subject for Retrying {
    type Model = Memory;
    const STYLE: Style = Style::Retried;

    fn new() -> Self {
        Self(Optimistic::default())
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        loop {
            match self.0.run(script) {
                Err(Abort::Conflict) => {}
                outcome => return outcome,
            }
        }
    }
}

#[derive(Default)]
pub(crate) struct Batches(Mutex<BTreeSet<i64>>);

impl Subject for Batches {
    type Model = Set;
    const STYLE: Style = Style::OneShot;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Set>) -> Result<(), Abort> {
        let mut keys = self.0.lock().unwrap();
        let mut draft = keys.clone();
        let outcomes = script.operations().map(|op| match op {
            SetOp::Insert(key) => draft.insert(key),
            SetOp::Delete(key) => draft.remove(&key),
            SetOp::Contains(key) => draft.contains(&key),
        });
        let refused = { outcomes }.position(|succeeded| !succeeded);
        if UNLOCKS_BETWEEN.is_on() {
            drop(keys);
            keys = self.0.lock().unwrap();
        }
        if refused.is_none() && !script.gives_up() {
            *keys = draft;
        }
        drop(keys);

        let mut at = 0..;
        script.each(|_| match (at.next(), refused) {
            (at, Some(_)) if at > refused => Err(Abort::Refused),
            (at, _) => Ok((at != refused).into()),
        })?;
        refused.map_or(Ok(()), |_| Err(Abort::Refused))
    }
}

#[derive(Default)]
pub(crate) struct Adder(AtomicI64);

counter!(Adder, |this, amount| {
    if !SPLIT_ADD.is_on() {
        return this.0.fetch_add(amount, SeqCst);
    }
    let before = this.0.load(SeqCst);
    this.0.store(before + amount, SeqCst);
    before
});

#[derive(Default)]
struct SpinLocked(AtomicBool, AtomicI64);

counter!(SpinLocked, |this, amount| {
    while this.0.swap(true, Acquire) {
        txfuzz_sync::hint::spin_loop();
    }
    let before = this.1.load(Relaxed);
    this.1.store(before + amount, Relaxed);
    let order = if RELAXED_UNLOCK.is_on() {
        Relaxed
    } else {
        Release
    };
    this.0.store(false, order);
    before
});

#[test]
fn sound_subjects_pass_on_both_memory_models() {
    for memory in [MemoryModel::Sc, MemoryModel::Weak] {
        assert_passes(test::<Optimistic>().memory(memory));
        assert_passes(test::<Retrying>().memory(memory));
        assert_passes(test::<Batches>().memory(memory));
        assert_passes(test::<Adder>().memory(memory));
        assert_passes(test::<SpinLocked>().memory(memory));
    }
}

#[test]
fn each_style_has_its_flaw_caught_and_shrunk() {
    for flawed in [
        test::<Optimistic>().flaw(&UNVALIDATED),
        test::<Retrying>().flaw(&UNVALIDATED),
        test::<Batches>().flaw(&UNLOCKS_BETWEEN),
        test::<Adder>().flaw(&SPLIT_ADD),
    ] {
        let finding = assert_fails(flawed, NOT_OPAQUE);
        assert_eq!(finding.transactions(), 2, "{finding}");
        assert!(finding.operations() <= 4, "{finding}");
        assert_eq!(finding.preemptions(), 1, "{finding}");
        assert!(finding.to_string().contains("styles.rs:"), "{finding}");
    }
}

#[test]
fn each_try_of_a_closure_is_a_transaction() {
    // Only tries that are thrown away see anything wrong.
    assert_fails(test::<Retrying>().flaw(&DOOMED_READS), NOT_OPAQUE);
    let entry = Entry::new::<Retrying>("subject").claims(Condition::StrictSerializability);
    assert_passes(Test::new(entry).flaw(&DOOMED_READS).runs(3_000));
}

#[test]
fn a_weakened_ordering_takes_weak_memory() {
    let flawed = test::<SpinLocked>().flaw(&RELAXED_UNLOCK);
    assert_fails(flawed.clone(), Kind::Violation(Condition::Opacity));
    assert_passes(flawed.memory(MemoryModel::Sc));
}

#[test]
fn a_scenario_is_all_that_runs() {
    let flawed = test::<Adder>().flaw(&SPLIT_ADD);
    assert_passes(
        flawed
            .clone()
            .scenario(&["add(1)"], &[&["get()"], &["get()"]]),
    );
    assert_fails(
        flawed.scenario(&[], &[&["add(1)"], &["add(2)"]]),
        NOT_OPAQUE,
    );
}

#[test]
fn a_seed_repeats_its_search() {
    let text = || assert_fails(test::<Optimistic>().flaw(&UNVALIDATED).seed(7), NOT_OPAQUE);
    assert_eq!(text().to_string(), text().to_string());
}

#[test]
fn a_test_that_could_show_nothing_is_an_error() {
    #[derive(Default)]
    struct Unseen(std::sync::atomic::AtomicI64);
    counter!(Unseen, |this, amount| this.0.fetch_add(amount, SeqCst));

    for (test, complaint) in [
        (test::<Unseen>(), "on_real_threads"),
        (test::<Adder>().runs(0), "at least one run"),
        (test::<Adder>().scenario(&[], &[]), "1 to 63 threads"),
        (test::<Adder>().on_real_threads(64), "1 to 63 threads"),
        (test::<Adder>().scenario(&[], &[&["pop()"]]), "add"),
    ] {
        let error = test.search().unwrap_err().to_string();
        assert!(error.contains(complaint), "{error}");
    }
}
