//! Failures that are not about results. Each leaves the thread fit for the next search.

use txfuzz_explore::{Kind, Test};
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};
use txfuzz_sync::epoch::{self, Atomic, Owned};
use txfuzz_sync::{Flaw, Mutex, RwLock};

use crate::{assert_fails, assert_passes, counter, test};

pub static ASSERTS: Flaw = Flaw::new("asserts", "It panics under its lock if it was overtaken.");
pub static CROSSES: Flaw = Flaw::new("crosses", "Readers take the locks in the other order.");
static UPGRADES: Flaw = Flaw::new("upgrades", "A writer keeps its read lock.");
pub static FORGETS: Flaw = Flaw::new("forgets", "Adding 3 does not unlock.");
static LEAKS: Flaw = Flaw::new("leaks", "The old value is not retired.");
static FREES: Flaw = Flaw::new("frees", "The old value is freed at once.");

#[derive(Default)]
pub(crate) struct Locked(Mutex<()>, RwLock<i64>);

counter!(Locked, |this, amount| {
    let seen = *this.1.read().unwrap();
    if amount == 0 && CROSSES.is_on() {
        let count = this.1.read().unwrap();
        let _turn = this.0.lock().unwrap();
        return *count;
    }
    let _turn = this.0.lock().unwrap();
    let _kept = UPGRADES.is_on().then(|| this.1.read().unwrap());
    let mut count = this.1.write().unwrap();
    assert!(*count == seen || !ASSERTS.is_on(), "overtaken");
    *count += amount;
    *count - amount
});

#[derive(Default)]
pub(crate) struct Spinning(AtomicBool, AtomicI64);

counter!(Spinning, |this, amount| {
    while this.0.swap(true, SeqCst) {
        txfuzz_sync::thread::yield_now();
    }
    let before = this.1.load(SeqCst);
    this.1.store(before + amount, SeqCst);
    this.0.store(amount == 3 && FORGETS.is_on(), SeqCst);
    before
});

/// Its destructor uses its own word, which is no use after free.
struct Count(AtomicI64);

impl Drop for Count {
    fn drop(&mut self) {
        self.0.store(-1, SeqCst);
    }
}

pub(crate) struct Boxed(Atomic<Count>);

impl Default for Boxed {
    fn default() -> Self {
        Self(Atomic::new(Count(AtomicI64::new(0))))
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and the pointer is never null.
        drop(unsafe { self.0.load(SeqCst, epoch::unprotected()).into_owned() });
    }
}

counter!(Boxed, |this, amount| loop {
    let guard = &epoch::pin();
    let old = this.0.load(SeqCst, guard);
    // SAFETY: it is never null, and the guard keeps it. A simulation quarantines what `FREES` frees.
    let before = unsafe { old.deref() }.0.load(SeqCst);
    let new = Owned::new(Count(AtomicI64::new(before + amount)));
    if (this.0.compare_exchange(old, new, SeqCst, SeqCst, guard)).is_ok() {
        if FREES.is_on() {
            // SAFETY: as above.
            drop(unsafe { old.into_owned() });
        } else if !LEAKS.is_on() {
            // SAFETY: this thread has unlinked it.
            unsafe { guard.defer_destroy(old) };
        }
        return before;
    }
});

fn assert_only_the_flaw_fails(sound: Test, flaw: &'static Flaw, kind: Kind, words: &str) {
    let finding = assert_fails(sound.clone().flaw(flaw), kind).to_string();
    assert!(finding.contains(words), "{finding}");
    assert!(!std::thread::panicking());
    assert_passes(sound);
}

#[test]
fn a_panic_under_a_lock() {
    assert_only_the_flaw_fails(test::<Locked>(), &ASSERTS, Kind::Panic, "overtaken");
}

#[test]
fn deadlocks() {
    assert_only_the_flaw_fails(test::<Locked>(), &CROSSES, Kind::Deadlock, "failures.rs:");
    assert_only_the_flaw_fails(test::<Locked>(), &UPGRADES, Kind::Deadlock, "failures.rs:");
}

#[test]
fn an_endless_spin_but_no_healthy_one() {
    assert_only_the_flaw_fails(test::<Spinning>(), &FORGETS, Kind::NoProgress, "add(3)");
}

#[test]
fn a_leak() {
    assert_only_the_flaw_fails(test::<Boxed>(), &LEAKS, Kind::Leak, "failures.rs:");
}

#[test]
fn a_use_after_free() {
    assert_only_the_flaw_fails(test::<Boxed>(), &FREES, Kind::UseAfterFree, "failures.rs:");
}
