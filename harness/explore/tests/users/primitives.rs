//! Each primitive allows what the real one does, and synchronises as much: no more and no less.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicI64 as Unseen;

use txfuzz_explore::{Abort, Entry, Kind, MemoryModel, Script, Style, Subject, Test};
use txfuzz_sync::atomic::Ordering::{Relaxed, SeqCst};
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};
use txfuzz_sync::{Flaw, Mutex, RwLock, RwLockWriteGuard, counted};

use crate::{Counter, NOT_OPAQUE, amount, assert_fails, assert_passes, counter, test};

static BROKEN: Flaw = Flaw::new("broken", "Each subject here has one mistake.");

pub(crate) fn weak<S: Subject>() -> Test {
    test::<S>().memory(MemoryModel::Weak)
}

#[track_caller]
fn assert_only_the_flaw_fails(sound: Test, kind: Kind) -> String {
    assert_passes(sound.clone());
    assert_fails(sound.flaw(&BROKEN), kind).to_string()
}

#[derive(Default)]
struct Rereading(RwLock<i64>);

counter!(Rereading, |this, amount| {
    if amount == 0 {
        let first = this.0.read().unwrap();
        return if BROKEN.is_on() {
            *this.0.read().unwrap()
        } else {
            *first
        };
    }
    let mut count = this.0.write().unwrap();
    *count += amount;
    *RwLockWriteGuard::downgrade(count) - amount
});

#[test]
fn a_waiting_writer_holds_readers_up() {
    let finding = assert_only_the_flaw_fails(test::<Rereading>(), Kind::Deadlock);
    assert!(finding.contains("wait for the readers of"), "{finding}");
}

/// A spin lock, which the flaw does without after many spins.
#[derive(Default)]
struct Impatient(AtomicBool, AtomicI64);

counter!(Impatient, |this, amount| {
    let mut spins = 0;
    while this.0.swap(true, SeqCst) && !(BROKEN.is_on() && spins == 300) {
        spins += 1;
        txfuzz_sync::hint::spin_loop();
    }
    let before = this.1.load(SeqCst);
    this.1.store(before + amount, SeqCst);
    this.0.store(false, SeqCst);
    before
});

#[test]
fn a_bounded_spin_runs_out() {
    assert_passes(test::<Impatient>());
    assert_fails(test::<Impatient>().runs(30_000).flaw(&BROKEN), NOT_OPAQUE);
}

/// Only one thread at a time gets to the exchange, so the flaw takes its success for granted.
#[derive(Default)]
struct Hopeful(Mutex<()>, AtomicI64);

counter!(Hopeful, |this, amount| {
    let _held = this.0.lock().unwrap();
    let before = this.1.load(SeqCst);
    let exchange = || {
        this.1
            .compare_exchange_weak(before, before + amount, SeqCst, SeqCst)
    };
    while exchange().is_err() && !BROKEN.is_on() {}
    before
});

#[test]
fn a_weak_exchange_fails_for_no_reason() {
    let finding = assert_only_the_flaw_fails(weak::<Hopeful>(), NOT_OPAQUE);
    assert!(finding.contains("fails spuriously"), "{finding}");
}

/// Every operation panics under one lock, takes another as it unwinds, and catches the panic.
#[derive(Default)]
struct Recovering {
    doomed: Mutex<()>,
    count: Mutex<i64>,
}

counter!(Recovering, |this, amount| {
    struct Visit<'a>(&'a Mutex<i64>);
    impl Drop for Visit<'_> {
        fn drop(&mut self) {
            assert!(std::thread::panicking());
            drop(self.0.lock());
        }
    }
    let _ = catch_unwind(AssertUnwindSafe(|| {
        let (_visit, _held) = (Visit(&this.count), this.doomed.lock());
        resume_unwind(Box::new(()))
    }));
    assert!(this.doomed.is_poisoned());
    let mut count = this
        .count
        .lock()
        .expect("another thread's panic poisons nothing");
    assert!(!std::thread::panicking());
    *count += amount;
    *count - amount
});

#[test]
#[cfg(target_os = "linux")]
fn a_panic_belongs_to_its_own_thread() {
    assert_passes(test::<Recovering>());
}

/// Readers look at an object through a weak pointer, and a writer drops it.
struct Observed {
    owner: Mutex<Option<counted::Arc<()>>>,
    observer: counted::Weak<()>,
    count: AtomicI64,
}

impl Default for Observed {
    fn default() -> Self {
        let object = counted::Arc::new(());
        Self {
            observer: counted::Arc::downgrade(&object),
            owner: Mutex::new(Some(object)),
            count: AtomicI64::new(0),
        }
    }
}

counter!(Observed, |this, amount| {
    if amount != 0 {
        this.owner.lock().unwrap().take();
    } else if this.observer.strong_count() > 0 {
        assert!(this.observer.upgrade().is_some() || !BROKEN.is_on());
    }
    this.count.fetch_add(amount, SeqCst)
});

#[test]
fn the_counts_of_an_arc_are_shared_memory() {
    assert_only_the_flaw_fails(test::<Observed>(), Kind::Panic);
}

/// Visitors count themselves with no ordering, and out of the simulator's sight too.
#[derive(Default)]
pub(crate) struct Guestbook(AtomicI64, Unseen);

impl Guestbook {
    pub fn sign(&self) {
        self.0.fetch_add(1, Relaxed);
        self.1.fetch_add(1, Relaxed);
    }

    fn audit(&self) {
        assert_eq!(self.0.load(Relaxed), self.1.load(Relaxed));
    }
}

impl Drop for Guestbook {
    fn drop(&mut self) {
        self.audit();
    }
}

macro_rules! shared_guestbook {
    ($name:ident, $arc:ty) => {
        #[derive(Default)]
        struct $name(Mutex<$arc>, AtomicI64);

        counter!($name, |this, amount| {
            let book = match amount {
                0 => this.0.lock().unwrap().clone(),
                _ => std::mem::take(&mut *this.0.lock().unwrap()),
            };
            if amount == 0 {
                book.sign();
            } else if BROKEN.is_on() && <$arc>::strong_count(&book) == 1 {
                // A look at the count acquires nothing.
                book.audit();
            }
            drop(book);
            this.1.fetch_add(amount, SeqCst)
        });
    };
}
shared_guestbook!(Counted, counted::Arc<Guestbook>);
shared_guestbook!(Uncounted, txfuzz_sync::Arc<Guestbook>);

#[test]
fn the_last_owner_of_an_arc_sees_what_the_others_did() {
    assert_only_the_flaw_fails(weak::<Counted>(), Kind::Panic);
    assert_passes(weak::<Uncounted>());
}

/// Optimistic transactions on a counter. Its commits set a flag that is to publish a note.
#[derive(Default)]
struct Retrying {
    count: AtomicI64,
    note: AtomicBool,
    flag: AtomicBool,
}

impl Subject for Retrying {
    type Model = Counter;
    const STYLE: Style = Style::Retried;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Counter>) -> Result<(), Abort> {
        let order = if BROKEN.is_on() { Relaxed } else { SeqCst };
        let is_flagged = self.flag.load(order);
        loop {
            // After a failed exchange this may still miss a commit that has ended.
            let seen = self.count.load(Relaxed);
            let mut count = seen;
            script.each(|op| {
                count += amount(op);
                Ok((count - amount(op)).into())
            })?;
            if count == seen {
                assert!(!is_flagged || self.note.load(Relaxed));
                return Ok(());
            }
            if self
                .count
                .compare_exchange(seen, count, Relaxed, Relaxed)
                .is_ok()
            {
                break;
            }
        }
        self.note.store(true, Relaxed);
        self.flag.store(true, order);
        Ok(())
    }
}

#[test]
fn a_retry_is_no_fence_and_is_not_judged_as_one() {
    let sound = Test::new(Entry::new::<Retrying>("retrying")).memory(MemoryModel::Weak);
    assert_only_the_flaw_fails(sound, Kind::Panic);
}
