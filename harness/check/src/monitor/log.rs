//! The side of the monitor that runs in the watched threads.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::{self, Thread};

use fixedbitset::FixedBitSet;

use super::buffers::{Entry, Kind};
use super::shared::Shared;

/// The low bit of a clock is its lock, so a tick is two.
const LOCKED: u32 = 1;
pub(super) const TICK: u32 = 2;

/// One thread's reports to a [`Monitor`](super::Monitor).
///
/// A read or a commit runs under the locks of its objects' clocks, so that its stamps give the
/// order in which things really happened. It must therefore not wait for another transaction.
/// When both buffers are full, a call waits for the checker: no event is lost.
///
/// # Panics
/// Every method that takes an object panics if the monitor has no such object.
#[derive(Debug)]
pub struct Log {
    shared: Arc<Shared>,
    thread: usize,
    checker: Thread,
    /// How many events it has logged, and where the buffer in hand ends.
    place: u64,
    limit: u64,
    is_open: bool,
    /// The objects that the open transaction will write, each with a place for its stamp.
    writes: Vec<(usize, u32)>,
    is_written: FixedBitSet,
}

/// Holds the clocks of some objects, and frees them even if the memory panics.
struct Held<'a> {
    clocks: &'a [AtomicU32],
    objects: &'a [(usize, u32)],
    ticks: u32,
}

impl<'a> Held<'a> {
    /// `objects` must ascend, so that two commits cannot wait for each other.
    #[inline]
    fn take(clocks: &'a [AtomicU32], objects: &'a mut [(usize, u32)]) -> Self {
        for (object, stamp) in objects.iter_mut() {
            *stamp = lock(&clocks[*object]);
        }
        Self {
            clocks,
            objects,
            ticks: 0,
        }
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        for &(object, stamp) in self.objects {
            // Release, and Acquire in `lock`: the access happens before the next one stamped.
            self.clocks[object].store(stamp.wrapping_add(self.ticks), Release);
        }
    }
}

#[inline]
fn lock(clock: &AtomicU32) -> u32 {
    // Only the holder changes a locked clock, so adding the bit to a free one is all it takes.
    while clock.fetch_or(LOCKED, Acquire) & LOCKED != 0 {
        wait_until(|| clock.load(Relaxed) & LOCKED == 0);
    }
    clock.load(Relaxed) & !LOCKED
}

#[cold]
fn wait_until(mut is_ready: impl FnMut() -> bool) {
    let mut tries = 0u32;
    while !is_ready() {
        tries = tries.saturating_add(1);
        match tries {
            ..64 => std::hint::spin_loop(),
            64..256 => thread::yield_now(),
            _ => thread::sleep(std::time::Duration::from_micros(50)),
        }
    }
}

impl Log {
    pub(super) fn new(shared: Arc<Shared>, thread: usize, checker: Thread) -> Self {
        let (limit, is_written) = (
            shared.buffers[thread].size(),
            FixedBitSet::with_capacity(shared.clocks.len()),
        );
        Self {
            shared,
            thread,
            checker,
            place: 0,
            limit,
            is_open: false,
            writes: Vec::new(),
            is_written,
        }
    }

    /// Reports that a transaction begins.
    #[inline]
    pub fn begin(&mut self) {
        self.mark(Kind::Begin);
    }

    /// Runs `read`, the memory's read of `object`, and reports it. A read of the transaction's own
    /// write conflicts with nobody, and is left out.
    #[inline]
    pub fn read<T>(&mut self, object: usize, read: impl FnOnce() -> T) -> T {
        if self.is_written.contains(object) {
            return read();
        }
        let mut objects = [(object, 0)];
        let mut held = Held::take(&self.shared.clocks, &mut objects);
        let value = read();
        held.ticks = TICK;
        drop(held);
        self.push(Entry::new(Kind::Read, object, objects[0].1));
        value
    }

    /// Reports that the transaction writes `object`. The write counts from the commit.
    #[inline]
    pub fn write(&mut self, object: usize) {
        if !self.is_open {
            // Any access will do to tell the checker.
            self.read(object, || ());
        } else if !self.is_written.put(object) {
            self.writes.push((object, 0));
        }
    }

    /// Runs `commit`, the memory's commit, and reports a commit or, if it fails, an abort.
    #[inline]
    pub fn commit<T, E>(&mut self, commit: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        self.writes.sort_unstable_by_key(|&(object, _)| object);
        let mut held = Held::take(&self.shared.clocks, &mut self.writes);
        let outcome = commit();
        held.ticks = if outcome.is_ok() { TICK } else { 0 };
        drop(held);
        for index in 0..if outcome.is_ok() {
            self.writes.len()
        } else {
            0
        } {
            let (object, stamp) = self.writes[index];
            self.push(Entry::new(Kind::Write, object, stamp));
        }
        self.mark(if outcome.is_ok() {
            Kind::Commit
        } else {
            Kind::Abort
        });
        outcome
    }

    /// Reports that the transaction aborted.
    #[inline]
    pub fn abort(&mut self) {
        self.mark(Kind::Abort);
    }

    #[inline]
    fn mark(&mut self, kind: Kind) {
        self.is_open = kind == Kind::Begin;
        for (object, _) in self.writes.drain(..) {
            self.is_written.remove(object);
        }
        self.push(Entry::new(kind, 0, 0));
    }

    #[inline]
    fn push(&mut self, entry: Entry) {
        if self.place < self.limit || self.swap() {
            self.shared.buffers[self.thread].put(self.place, entry);
            self.place += 1;
        }
    }

    /// Hands the full buffer over and waits for the other. Fails if the monitor has stopped.
    #[cold]
    fn swap(&mut self) -> bool {
        let buffers = &self.shared.buffers[self.thread];
        self.checker.unpark();
        // Relaxed: nothing is read on the strength of the flag.
        wait_until(|| buffers.is_free(self.place) || self.shared.closed.load(Relaxed));
        let is_free = buffers.is_free(self.place);
        self.limit += if is_free { buffers.size() } else { 0 };
        is_free
    }
}
