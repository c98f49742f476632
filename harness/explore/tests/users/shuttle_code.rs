//! Code that was written against `shuttle::sync`, and knows nothing of txfuzz's primitives.

use shuttle::sync::atomic::Ordering::SeqCst;
use shuttle::sync::atomic::{AtomicBool, AtomicI64};
use shuttle::sync::{Condvar, Mutex, RwLock};
use txfuzz_explore::{Kind, Test};
use txfuzz_sync::Flaw;

use crate::{NOT_OPAQUE, assert_fails, assert_passes, counter, test};

static SPLITS: Flaw = Flaw::new("splits", "Reading and writing are not one step.");
static ASSERTS: Flaw = Flaw::new("asserts", "It panics under its lock if it was overtaken.");
static CROSSES: Flaw = Flaw::new("crosses", "Readers take the locks in the other order.");
static SILENT: Flaw = Flaw::new("silent", "Nobody is notified.");
static FORGETS: Flaw = Flaw::new("forgets", "Adding 3 does not unlock.");

#[derive(Default)]
struct Locked(Mutex<()>, RwLock<i64>);

counter!(Locked, |this, amount| {
    let seen = *this.1.read().unwrap();
    if amount == 0 && CROSSES.is_on() {
        let count = this.1.read().unwrap();
        let _turn = this.0.lock().unwrap();
        return *count;
    }
    let _turn = this.0.lock().unwrap();
    let mut count = this.1.write().unwrap();
    assert!(*count == seen || !ASSERTS.is_on(), "overtaken");
    *count = amount + if SPLITS.is_on() { seen } else { *count };
    *count - amount
});

#[derive(Default)]
struct Waiting(Mutex<bool>, Condvar, AtomicI64);

counter!(Waiting, |this, amount| {
    let is_taken = this.0.lock().unwrap();
    *this.1.wait_while(is_taken, |is_taken| *is_taken).unwrap() = true;
    let before = this.2.load(SeqCst);
    this.2.store(before + amount, SeqCst);
    *this.0.lock().unwrap() = false;
    if !SILENT.is_on() {
        this.1.notify_one();
    }
    before
});

#[derive(Default)]
struct Spinning(AtomicBool, AtomicI64);

counter!(Spinning, |this, amount| {
    while this.0.swap(true, SeqCst) && !SPLITS.is_on() {
        shuttle::hint::spin_loop();
    }
    let before = this.1.load(SeqCst);
    this.1.store(before + amount, SeqCst);
    this.0.store(amount == 3 && FORGETS.is_on(), SeqCst);
    before
});

fn assert_only_the_flaw_fails(sound: Test, flaw: &'static Flaw, kind: Kind) -> String {
    let finding = assert_fails(sound.clone().flaw(flaw), kind);
    assert!(finding.transactions() <= 2, "{finding}");
    assert!(!std::thread::panicking());
    assert_passes(sound);
    finding.to_string()
}

#[test]
fn a_lost_update_between_locks() {
    assert_only_the_flaw_fails(test::<Locked>(), &SPLITS, NOT_OPAQUE);
}

#[test]
fn a_lost_update_between_atomics() {
    assert_only_the_flaw_fails(test::<Spinning>(), &SPLITS, NOT_OPAQUE);
}

#[test]
fn a_panic_under_a_lock() {
    let finding = assert_only_the_flaw_fails(test::<Locked>(), &ASSERTS, Kind::Panic);
    assert!(finding.contains("overtaken"), "{finding}");
}

#[test]
fn a_deadlock() {
    assert_only_the_flaw_fails(test::<Locked>(), &CROSSES, Kind::Deadlock);
}

#[test]
fn a_lost_wake_up() {
    assert_only_the_flaw_fails(test::<Waiting>(), &SILENT, Kind::Deadlock);
}

#[test]
fn an_endless_spin_but_no_healthy_one() {
    assert_only_the_flaw_fails(test::<Spinning>(), &FORGETS, Kind::NoProgress);
    let last_to_lock = test::<Spinning>().scenario(&[], &[&["add(3)"]]);
    let finding = assert_only_the_flaw_fails(last_to_lock, &FORGETS, Kind::NoProgress);
    assert!(finding.contains("read-back  T2 [never ended]"), "{finding}");
}

#[test]
fn a_subject_with_threads_of_its_own_is_sent_to_real_ones() {
    #[derive(Default)]
    struct Spawning(AtomicI64);
    counter!(Spawning, |this, amount| {
        shuttle::thread::spawn(|| {}).join().unwrap();
        this.0.fetch_add(amount, SeqCst)
    });

    let error = test::<Spawning>().search().unwrap_err().to_string();
    assert!(error.contains("threads of its own"), "{error}");
    assert_passes(test::<Locked>());
}

#[test]
fn real_threads_refuse_it() {
    let error = test::<Locked>().on_real_threads(2).search().unwrap_err();
    assert!(
        error.to_string().contains("only in a simulation"),
        "{error}"
    );
}
