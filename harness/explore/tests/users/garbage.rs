//! Garbage runs when and where crossbeam could run it.

use std::panic::{catch_unwind, resume_unwind};

use txfuzz_explore::Kind;
use txfuzz_sync::atomic::AtomicI64;
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::epoch::{self, Atomic, Owned};
use txfuzz_sync::{Arc, Mutex};

use crate::primitives::{Guestbook, weak};
use crate::{NOT_OPAQUE, assert_fails, assert_passes, counter, test};

/// Does something as it is dropped.
struct Farewell<F: FnMut()>(F);

impl<F: FnMut()> Drop for Farewell<F> {
    fn drop(&mut self) {
        self.0();
    }
}

fn retire(farewell: impl FnMut() + Send + 'static, guard: &epoch::Guard) {
    let object = Owned::new(Farewell(farewell)).into_shared(guard);
    // SAFETY: nobody else has the object.
    unsafe { guard.defer_destroy(object) };
}

#[derive(Default)]
pub(crate) struct Rewriting(Arc<AtomicI64>);

counter!(Rewriting, |this, amount| {
    let count = Arc::clone(&this.0);
    retire(
        move || count.store(count.load(SeqCst), SeqCst),
        &epoch::pin(),
    );
    this.0.fetch_add(amount, SeqCst)
});

#[test]
fn a_destructor_races_with_other_threads() {
    assert_fails(test::<Rewriting>(), NOT_OPAQUE);
}

/// Its garbage takes the lock. It pins `UNDER_LOCK`, or else only unpins there.
#[derive(Default)]
struct Locking<const UNDER_LOCK: bool>(Arc<Mutex<i64>>);
type PinsUnderLock = Locking<true>;
type UnpinsUnderLock = Locking<false>;

impl<const UNDER_LOCK: bool> Locking<UNDER_LOCK> {
    fn fetch_add(&self, amount: i64) -> i64 {
        let early = (!UNDER_LOCK).then(epoch::pin);
        let mut count = self.0.lock().unwrap();
        let lock = Arc::clone(&self.0);
        retire(move || drop(lock.lock()), &early.unwrap_or_else(epoch::pin));
        *count += amount;
        *count - amount
    }
}
counter!(PinsUnderLock, |this, amount| this.fetch_add(amount));
counter!(UnpinsUnderLock, |this, amount| this.fetch_add(amount));

#[test]
fn a_pin_runs_garbage_and_an_unpin_does_not() {
    assert_fails(test::<PinsUnderLock>(), Kind::Deadlock);
    assert_passes(test::<UnpinsUnderLock>());
}

/// Catches a panic of its garbage, and then waits for more garbage to be run.
#[derive(Default)]
struct Surviving(Mutex<i64>);

counter!(Surviving, |this, amount| {
    let mut count = this.0.lock().unwrap();
    let _ = catch_unwind(|| {
        epoch::pin().defer::<_, ()>(|| resume_unwind(Box::new(())));
        epoch::pin().flush();
    });
    wait_for_garbage();
    *count += amount;
    *count - amount
});

#[test]
fn a_panic_of_garbage_leaves_no_pin_behind() {
    assert_passes(test::<Surviving>());
}

#[derive(Default)]
struct Borrowed(AtomicI64);

counter!(Borrowed, |this, amount| {
    // SAFETY: none, as the work can outlive the structure; the simulator keeps its memory.
    unsafe { epoch::pin().defer_unchecked(|| this.0.load(SeqCst)) };
    this.0.fetch_add(amount, SeqCst)
});

#[test]
fn garbage_can_outlive_the_structure() {
    let finding = assert_fails(test::<Borrowed>(), Kind::UseAfterFree).to_string();
    assert!(finding.contains("has been dropped"), "{finding}");
}

fn wait_for_garbage() {
    let done = Arc::new(AtomicI64::new(0));
    let flag = Arc::clone(&done);
    epoch::pin().defer(move || flag.store(1, SeqCst));
    while done.load(SeqCst) == 0 {
        epoch::pin().flush();
        txfuzz_sync::thread::yield_now();
    }
}

#[derive(Default)]
struct Flushing(AtomicI64);

counter!(Flushing, |this, amount| {
    wait_for_garbage();
    this.0.fetch_add(amount, SeqCst)
});

#[test]
fn flushing_gets_garbage_run() {
    assert_passes(test::<Flushing>());
}

/// Readers sign the present book, and a writer replaces it. They are `PINNED` meanwhile, or not.
struct Library<const PINNED: bool>(Atomic<Guestbook>, AtomicI64);
type Guarded = Library<true>;

impl<const PINNED: bool> Default for Library<PINNED> {
    fn default() -> Self {
        Self(Guestbook::default().into(), AtomicI64::new(0))
    }
}

impl<const PINNED: bool> Drop for Library<PINNED> {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and the pointer is never null.
        drop(unsafe { std::mem::take(&mut self.0).into_owned() });
    }
}

impl<const PINNED: bool> Library<PINNED> {
    fn fetch_add(&self, amount: i64) -> i64 {
        // SAFETY: only if `PINNED`; the simulator keeps freed memory, and reports its use.
        unsafe {
            if amount != 0 {
                let guard = &epoch::pin();
                guard.defer_destroy(self.0.swap(Owned::new(Guestbook::default()), SeqCst, guard));
            } else if PINNED {
                self.0.load(SeqCst, &epoch::pin()).deref().sign();
            } else {
                self.0.load(SeqCst, epoch::unprotected()).deref();
            }
        }
        self.1.fetch_add(amount, SeqCst)
    }
}
counter!(Guarded, |this, amount| this.fetch_add(amount));
type Unguarded = Library<false>;
counter!(Unguarded, |this, amount| this.fetch_add(amount));

#[test]
fn an_unpin_happens_before_the_garbage_that_waited_for_it() {
    assert_passes(weak::<Guarded>());
}

#[test]
fn an_object_can_go_between_an_unpinned_load_and_its_use() {
    assert_fails(test::<Unguarded>(), Kind::UseAfterFree);
}
