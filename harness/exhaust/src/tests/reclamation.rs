//! Orders that only frees, deferred work and destructors can tell apart.

use std::panic::{catch_unwind, resume_unwind};

use txfuzz_subject::Kind;
use txfuzz_sync::epoch::{self, Atomic, Owned};

use super::*;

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

/// A write is deferred, and a read fails if that comes between its two loads.
#[derive(Default)]
struct Deferring(std::sync::Arc<AtomicI64>);

impl Subject for Deferring {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        script.each(|op| {
            match (op, self.0.clone()) {
                (MemoryOp::Write(_, value), cell) => {
                    epoch::pin().defer(move || cell.store(value, SeqCst))
                }
                (_, cell) => assert_eq!(cell.load(SeqCst), cell.load(SeqCst)),
            }
            Ok(Value::Null)
        })
    }
}

#[test]
fn deferred_work_is_tried_between_any_two_steps() {
    assert_finds::<Deferring>(["write(0, 1)", "read(0)"], Kind::Panic);
}

/// A write sets one cell after the other, while a panic of its own unwinds.
#[derive(Default)]
struct Unwinding([AtomicI64; 2]);

impl Subject for Unwinding {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        struct Finally<'a>(&'a Unwinding);
        impl Drop for Finally<'_> {
            fn drop(&mut self) {
                self.0.0.iter().for_each(|cell| cell.store(1, SeqCst));
            }
        }
        script.each(|op| {
            if let MemoryOp::Write(..) = op {
                let _ = catch_unwind(|| {
                    let _finally = Finally(self);
                    resume_unwind(Box::new(()))
                });
            }
            assert!(self.0[0].load(SeqCst) <= self.0[1].load(SeqCst));
            Ok(Value::Null)
        })
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_thread_that_unwinds_is_interleaved() {
    assert_finds::<Unwinding>(["write(0, 1)", "read(0)"], Kind::Panic);
}
