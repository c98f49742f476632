//! Orders that only frees, deferred work and destructors can tell apart.

use txfuzz_sync::epoch::{self, Atomic, Owned};

use super::*;
use crate::Kind;

#[track_caller]
fn assert_finds<S: Subject>(threads: [&str; 2], kind: Kind) {
    for mut tester in testers::<S>() {
        for threads in [threads, [threads[1], threads[0]]] {
            let space = Space::Scenario(&scenario(&tester, &threads));
            let (search, _) = exhaust(&mut tester, space, None, 0, Budget::default()).unwrap();
            assert_eq!(
                search.failure.map(|failure| failure.kind),
                Some(kind),
                "{threads:?}"
            );
        }
    }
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
    assert_finds::<Boxed<true>>(["read(0)", "write(0, 1)"], Kind::UseAfterFree);
    assert_finds::<Boxed<false>>(["read(0)", "write(0, 1)"], Kind::UseAfterFree);
}

/// Its destructor wants the last write to have been a 1.
struct Picky(AtomicI64);

impl Drop for Picky {
    fn drop(&mut self) {
        assert_eq!(self.0.load(SeqCst), 1);
    }
}

/// Writes go to an object, which the write of a 1 has taken out by then.
struct Garbage(Atomic<Picky>);

impl Subject for Garbage {
    type Model = Memory;

    fn new() -> Self {
        Self(Atomic::new(Picky(AtomicI64::new(0))))
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        // SAFETY: the pin keeps the object, and only one thread takes it out.
        script.each(|op| unsafe {
            let guard = &epoch::pin();
            let object = self.0.load(SeqCst, guard);
            if let (MemoryOp::Write(_, value), Some(Picky(cell))) = (op, object.as_ref()) {
                if value == 1 {
                    self.0.store(epoch::Shared::null(), SeqCst);
                    guard.defer_destroy(object);
                }
                cell.store(value, SeqCst);
            }
            Ok(Value::Null)
        })
    }
}

#[test]
fn states_differ_in_garbage_that_a_destructor_reads() {
    assert_finds::<Garbage>(["write(0, 1)", "write(0, 2)"], Kind::Panic);
}

/// Cells whose writes are deferred, and so made by whichever thread unpins last.
#[derive(Default)]
struct Deferring(Cells<false>);

impl Subject for Deferring {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let guard = epoch::pin();
        script.each(|op| {
            let (MemoryOp::Read(key) | MemoryOp::Write(key, _) | MemoryOp::Cas(key, ..)) = op;
            let cell = &self.0.cells[key as usize];
            if let MemoryOp::Write(_, value) = op {
                // SAFETY: every pin ends with its transaction, and the work has run by then.
                unsafe { guard.defer_unchecked(move || cell.store(value, SeqCst)) };
            }
            Ok(cell.load(SeqCst).into())
        })
    }
}

#[test]
fn the_reduction_keeps_every_history_across_deferred_work() {
    agrees_with_plain_search::<Deferring>(10, 2);
}

/// Unlocks while a panic of its own unwinds.
#[derive(Default)]
struct Unwinding(Mutex<()>);

impl Subject for Unwinding {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let unwound = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let _held = self.0.lock();
            std::panic::resume_unwind(Box::new(()))
        }));
        script.each(|_| Ok(unwound.is_err().into()))
    }
}

#[test]
fn steps_that_nobody_chose_leave_the_space_open() {
    for mut tester in testers::<Unwinding>() {
        let space = Space::Scenario(&scenario(&tester, &["read(0)", "read(0)"]));
        let (search, extent) = exhaust(&mut tester, space, None, 0, Budget::default()).unwrap();
        assert_eq!(
            (search.failure, search.undecided, extent.exhausted),
            (None, 1, false)
        );
    }
}
