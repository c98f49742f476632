//! What DSTM keeps for a cell: its last writer, and its value with and without that writer.
//!
//! Everything is `SeqCst`: of two transactions that each take a cell that the other has read, one
//! must see the other.

use std::mem;

use txfuzz_sync::Arc;
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::atomic::{AtomicI64, AtomicU8};
use txfuzz_sync::epoch::{Atomic, Guard, Owned, Shared};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Running,
    Committed,
    Aborted,
}

/// A transaction as others see it. Anybody may abort it.
#[derive(Clone, Default)]
pub(super) struct Writer(Arc<AtomicU8>);

impl Writer {
    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    #[track_caller]
    pub(super) fn status(&self) -> Status {
        Self::decode(self.0.load(SeqCst))
    }

    /// Ends the transaction unless it has ended, and returns the status that stands.
    #[track_caller]
    pub(super) fn end(&self, status: Status) -> Status {
        let running = Status::Running as u8;
        let exchange = self
            .0
            .compare_exchange(running, status as u8, SeqCst, SeqCst);
        exchange.map_or_else(Self::decode, |_| status)
    }

    fn decode(bits: u8) -> Status {
        [Status::Running, Status::Committed, Status::Aborted][usize::from(bits)]
    }
}

pub(super) struct Locator {
    pub(super) writer: Writer,
    pub(super) old: i64,
    /// Changed only by the writer.
    pub(super) new: AtomicI64,
}

impl Locator {
    /// The value that others see while the writer has `status`.
    #[track_caller]
    pub(super) fn value_if(&self, status: Status) -> i64 {
        match status {
            Status::Committed => self.new.load(SeqCst),
            Status::Running | Status::Aborted => self.old,
        }
    }
}

/// A cell's current locator. It has none until its first write, and then holds zero.
#[derive(Debug, Default)]
pub(super) struct Cell(Atomic<Locator>);

impl Cell {
    #[track_caller]
    pub(super) fn load<'g>(&self, guard: &'g Guard) -> Option<&'g Locator> {
        // SAFETY: a locator is retired only after it has been replaced.
        unsafe { self.0.load(SeqCst, guard).as_ref() }
    }

    /// Replaces `seen` by a locator of `writer`, and returns that. `None` if the cell has changed.
    #[track_caller]
    pub(super) fn take<'g>(
        &self,
        seen: Option<&'g Locator>,
        writer: &Writer,
        [old, new]: [i64; 2],
        guard: &'g Guard,
    ) -> Option<&'g Locator> {
        let (writer, new) = (writer.clone(), AtomicI64::new(new));
        let own = Owned::new(Locator { writer, old, new });
        let seen = Shared::from(address(seen));
        let own = (self.0.compare_exchange(seen, own, SeqCst, SeqCst, guard)).ok()?;
        // SAFETY: this thread took `seen` out of the cell, and was pinned when it put `own` in.
        unsafe {
            if !seen.is_null() {
                guard.defer_destroy(seen);
            }
            own.as_ref()
        }
    }
}

impl Drop for Cell {
    fn drop(&mut self) {
        // SAFETY: the cell owns its locator, and `&mut self` shuts out every other thread.
        drop(unsafe { mem::take(&mut self.0).try_into_owned() });
    }
}

/// Tells locators apart for as long as the thread stays pinned.
pub(super) fn address(locator: Option<&Locator>) -> *const Locator {
    locator.map_or(std::ptr::null(), std::ptr::from_ref)
}
