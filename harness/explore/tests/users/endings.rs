//! The subject cannot tell that a failed execution is being ended.

use std::cell::{Cell, RefCell};

use txfuzz_explore::Kind;
use txfuzz_sync::Mutex;
use txfuzz_sync::atomic::AtomicI64;
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::epoch::Owned;

use crate::{assert_fails, counter, test};

static GLOBAL: Mutex<()> = Mutex::new(());

/// Aborts the process if it is dropped before its operation is over.
struct Unfinished;

impl Drop for Unfinished {
    fn drop(&mut self) {
        panic!("an operation was cut short");
    }
}

/// Takes its own lock and a global one, in either order.
#[derive(Default)]
struct Crossing(Mutex<i64>);

counter!(Crossing, |this, amount| {
    let unfinished = Unfinished;
    let first = (amount == 0).then(|| GLOBAL.lock().unwrap());
    let mut count = this.0.lock().unwrap();
    let _global = first.unwrap_or_else(|| GLOBAL.lock().unwrap());
    *count += amount;
    std::mem::forget(unfinished);
    *count - amount
});

#[test]
fn a_deadlock_runs_no_destructor_and_leaves_no_lock_held_or_poisoned() {
    let finding = assert_fails(test::<Crossing>(), Kind::Deadlock);
    // With one transaction, it would be the ghost of an earlier execution that holds the lock.
    assert_eq!(finding.transactions(), 2);
    assert!(GLOBAL.try_lock().is_ok());
}

thread_local! {
    static DROPS: Cell<u32> = const { Cell::new(0) };
    static KEPT: RefCell<Vec<Owned<Tracked>>> = const { RefCell::new(Vec::new()) };
}

struct Tracked(String);

impl Drop for Tracked {
    fn drop(&mut self) {
        DROPS.set(DROPS.get() + 1);
    }
}

#[derive(Default)]
struct Hoarding(AtomicI64);

counter!(Hoarding, |this, amount| {
    let object = Owned::new(Tracked("whole".into()));
    KEPT.with_borrow_mut(|kept| kept.push(object));
    this.0.fetch_add(amount, SeqCst)
});

#[test]
fn an_object_that_outlives_its_execution_is_reported_and_left_alone() {
    assert_fails(test::<Hoarding>(), Kind::Leak);
    let kept = KEPT.take();
    assert_eq!(DROPS.get(), 0);
    assert!(kept.iter().all(|object| object.0 == "whole"));
    let count = kept.len() as u32;
    drop(kept);
    assert_eq!(DROPS.get(), count);
}

/// A writer panics under the lock, and has more to do as it unwinds. A reader meets the poison.
#[derive(Default)]
struct Poisoning(Mutex<i64>, AtomicI64);

counter!(Poisoning, |this, amount| {
    struct Leave<'a>(&'a AtomicI64);
    impl Drop for Leave<'_> {
        fn drop(&mut self) {
            self.0.fetch_add(1, SeqCst);
        }
    }
    let (_leave, count) = (Leave(&this.1), this.0.lock().unwrap());
    assert_eq!(amount, 0, "the first cause");
    *count
});

#[test]
fn a_panic_is_named_though_another_follows_from_it() {
    for seed in 0..20 {
        let test = test::<Poisoning>().scenario(&[], &[&["add(1)"], &["get()"]]);
        let finding = assert_fails(test.seed(seed), Kind::Panic).to_string();
        assert!(finding.contains("the first cause"), "{finding}");
        assert!(!std::thread::panicking());
    }
}
