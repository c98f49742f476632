//! The standard litmus tests: what weak memory allows, beside what loom does.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex};

use txfuzz_exhaust::{Space, exhaust};
use txfuzz_explore::{
    Abort, Condition, Entry, Memory, MemoryModel, MemoryOp, Script, Subject, Value,
};
use txfuzz_search::Budget;
use txfuzz_sim::Tester;
use txfuzz_subject::{Scenario, Target};

use self::Step::*;

#[derive(Clone, Copy)]
enum Step {
    Load(usize, Ordering),
    Store(usize, u32, Ordering),
    Add(usize, u32, Ordering),
    Fence(Ordering),
}

const X: usize = 0;
const Y: usize = 1;

/// What the loads of all threads returned, in order.
type Outcome = Vec<u32>;
type Test = Vec<Vec<Step>>;

/// The same interpreter on either crate's atomics.
macro_rules! interpret {
    ($steps:expr, $words:expr, $fence:path) => {
        $steps.iter().fold(Vec::new(), |mut seen, step| {
            match *step {
                Load(word, order) => seen.push($words[word].load(order)),
                Store(word, value, order) => $words[word].store(value, order),
                Add(word, value, order) => drop($words[word].fetch_add(value, order)),
                Fence(order) => $fence(order),
            }
            seen
        })
    };
}

thread_local! {
    static TEST: RefCell<Test> = RefCell::default();
    static OUTCOMES: RefCell<BTreeSet<Outcome>> = RefCell::default();
}

/// `write(n, _)` runs the steps of thread `n`.
#[derive(Default)]
struct Litmus {
    words: [txfuzz_sync::atomic::AtomicU32; 2],
    seen: Mutex<[Outcome; 4]>,
}

impl Subject for Litmus {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        script.each(|op| {
            if let MemoryOp::Write(thread, _) = op {
                let steps = TEST.with_borrow(|test| test[thread as usize].clone());
                let seen = interpret!(steps, self.words, txfuzz_sync::atomic::fence);
                self.seen.lock().unwrap()[thread as usize] = seen;
            }
            Ok(Value::Null)
        })
    }
}

impl Drop for Litmus {
    fn drop(&mut self) {
        OUTCOMES.with_borrow_mut(|all| all.insert(self.seen.get_mut().unwrap().concat()));
    }
}

fn ours(test: &Test, memory: MemoryModel) -> BTreeSet<Outcome> {
    TEST.set(test.clone());
    let entry = Entry::new::<Litmus>("litmus").claims(Condition::Invariants);
    let lanes: Vec<_> = (0..test.len())
        .map(|thread| [format!("write({thread}, 0)")])
        .collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("threads = {lanes:?}")).unwrap();
    let scenario = Scenario::load(file.path(), entry.as_ref()).unwrap();
    let mut tester = Tester::new(&Target::new(&entry).on(memory)).unwrap();
    let (_, extent) = exhaust(
        &mut tester,
        Space::Scenario(&scenario),
        None,
        0,
        Budget::default(),
    )
    .unwrap();
    assert!(extent.exhausted);
    OUTCOMES.take()
}

fn looms(test: &Test) -> BTreeSet<Outcome> {
    let outcomes = Arc::new(Mutex::new(BTreeSet::new()));
    let (test, sink) = (test.clone(), Arc::clone(&outcomes));
    let mut model = loom::model::Builder::new();
    // Without a bound, four threads take loom most of a minute.
    model.preemption_bound = (test.len() > 3).then_some(1);
    model.check(move || {
        let words = Arc::new([0, 0].map(loom::sync::atomic::AtomicU32::new));
        let threads = test.iter().cloned().map(|steps| {
            let words = Arc::clone(&words);
            loom::thread::spawn(move || interpret!(steps, words, loom::sync::atomic::fence))
        });
        let threads: Vec<_> = threads.collect();
        let outcome = threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect();
        sink.lock().unwrap().insert(outcome);
    });
    outcomes.lock().unwrap().clone()
}

/// `outcome` is one that sequential consistency forbids.
#[track_caller]
fn expect_alone(test: &Test, outcome: &[u32], is_allowed: bool) -> BTreeSet<Outcome> {
    let (weak, sc) = (ours(test, MemoryModel::Weak), ours(test, MemoryModel::Sc));
    assert_eq!(weak.contains(outcome), is_allowed, "{weak:?}");
    assert!(!sc.contains(outcome) && sc.is_subset(&weak), "{sc:?}");
    weak
}

/// And loom agrees on it, and finds nothing that we do not.
#[track_caller]
fn expect(test: Test, outcome: &[u32], is_allowed: bool) {
    let (weak, loom) = (expect_alone(&test, outcome, is_allowed), looms(&test));
    assert_eq!(loom.contains(outcome), is_allowed, "loom: {loom:?}");
    assert!(loom.is_subset(&weak), "loom: {loom:?}; ours: {weak:?}");
}

#[test]
fn message_passing() {
    let test = |store, load| {
        vec![
            vec![Store(X, 1, Relaxed), Store(Y, 1, store)],
            vec![Load(Y, load), Load(X, Relaxed)],
        ]
    };
    expect(test(Relaxed, Relaxed), &[1, 0], true);
    expect(test(Release, Relaxed), &[1, 0], true);
    expect(test(Relaxed, Acquire), &[1, 0], true);
    expect(test(Release, Acquire), &[1, 0], false);
}

#[test]
fn message_passing_through_fences() {
    let test = |first, second| {
        vec![
            vec![Store(X, 1, Relaxed), Fence(first), Store(Y, 1, Relaxed)],
            vec![Load(Y, Relaxed), Fence(second), Load(X, Relaxed)],
        ]
    };
    expect(test(Release, Acquire), &[1, 0], false);
    expect(test(Acquire, Acquire), &[1, 0], true);
    expect(test(Release, Release), &[1, 0], true);
}

#[test]
fn store_buffering() {
    let side = |own, other, store, load| vec![Store(own, 1, store), Load(other, load)];
    let fenced =
        |own, other, order| vec![Store(own, 1, Relaxed), Fence(order), Load(other, Relaxed)];
    expect(
        vec![side(X, Y, Release, Acquire), side(Y, X, Release, Acquire)],
        &[0, 0],
        true,
    );
    expect(
        vec![fenced(X, Y, AcqRel), fenced(Y, X, AcqRel)],
        &[0, 0],
        true,
    );
    expect(
        vec![fenced(X, Y, SeqCst), fenced(Y, X, SeqCst)],
        &[0, 0],
        false,
    );
    // Loom takes SeqCst accesses for acquire and release, so it has no say on these.
    expect_alone(
        &vec![side(X, Y, SeqCst, SeqCst), side(Y, X, SeqCst, SeqCst)],
        &[0, 0],
        false,
    );
    expect_alone(
        &vec![side(X, Y, SeqCst, SeqCst), side(Y, X, SeqCst, Acquire)],
        &[0, 0],
        true,
    );
    expect_alone(
        &vec![side(X, Y, SeqCst, SeqCst), fenced(Y, X, SeqCst)],
        &[0, 0],
        false,
    );
}

#[test]
fn independent_reads_of_independent_writes() {
    let test = |store, load, between: &[Step]| {
        let reader =
            |first, second| [&[Load(first, load)], between, &[Load(second, load)]].concat();
        vec![
            vec![Store(X, 1, store)],
            vec![Store(Y, 1, store)],
            reader(X, Y),
            reader(Y, X),
        ]
    };
    expect(test(Release, Acquire, &[]), &[1, 0, 1, 0], true);
    expect(
        test(Relaxed, Relaxed, &[Fence(SeqCst)]),
        &[1, 0, 1, 0],
        false,
    );
    expect_alone(&test(SeqCst, SeqCst, &[]), &[1, 0, 1, 0], false);
}

#[test]
fn write_to_read_causality() {
    let test = |store, load| {
        vec![
            vec![Store(X, 1, Relaxed)],
            vec![Load(X, Relaxed), Store(Y, 1, store)],
            vec![Load(Y, load), Load(X, Relaxed)],
        ]
    };
    expect(test(Relaxed, Relaxed), &[1, 1, 0], true);
    expect(test(Release, Acquire), &[1, 1, 0], false);
}

#[test]
fn coherence_of_reads() {
    let reader = vec![Load(X, Relaxed), Load(X, Relaxed)];
    expect(
        vec![
            vec![Store(X, 1, Relaxed), Store(X, 2, Relaxed)],
            reader.clone(),
        ],
        &[2, 1],
        false,
    );
    let writers = [vec![Store(X, 1, Relaxed)], vec![Store(X, 2, Relaxed)]];
    expect_alone(
        &[&writers[..], &[reader.clone(), reader]].concat(),
        &[1, 2, 2, 1],
        false,
    );
}

#[test]
fn release_sequences() {
    let test = |middle| {
        vec![
            vec![Store(X, 1, Relaxed), Store(Y, 1, Release)],
            middle,
            vec![Load(Y, Acquire), Load(X, Relaxed)],
        ]
    };
    expect(test(vec![Add(Y, 2, Relaxed)]), &[3, 0], false);
    // A plain store ends the sequence; since C++20, even one of the releasing thread.
    expect(
        test(vec![Load(Y, Relaxed), Store(Y, 3, Relaxed)]),
        &[1, 3, 0],
        true,
    );
    let own = vec![
        Store(X, 1, Relaxed),
        Store(Y, 1, Release),
        Store(Y, 2, Relaxed),
    ];
    expect_alone(
        &vec![own, vec![Load(Y, Acquire), Load(X, Relaxed)]],
        &[2, 0],
        true,
    );
}

#[test]
fn stores_need_not_be_ordered_as_they_ran() {
    // 2+2W, with each thread reading back the word that it wrote last.
    let side = |first, second| {
        vec![
            Store(first, 1, Release),
            Store(second, 2, Release),
            Load(second, Relaxed),
        ]
    };
    expect_alone(&vec![side(X, Y), side(Y, X)], &[1, 1], true);
}

#[test]
fn load_buffering_is_left_out() {
    let side = |own, other| vec![Load(own, Relaxed), Store(other, 1, Relaxed)];
    expect(vec![side(X, Y), side(Y, X)], &[1, 1], false);
}
