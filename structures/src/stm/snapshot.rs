//! Multi-version snapshot isolation.
//!
//! A commit retires the version that it covers, although the new one still points at it. Only a
//! transaction that began before that commit follows the pointer, and its pin keeps the version.

use std::mem;

use txfuzz_sync::atomic::AtomicU64;
use txfuzz_sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use txfuzz_sync::epoch::{self, Atomic, Guard, Owned};

use super::buffer::Buffer;
use super::flaws::*;
use super::{Attempt, Stm, defaults};
use crate::Conflict;
use crate::aside::flaw;
use crate::control::{Control, Lock, Word};

/// Every read sees the state at the `begin`. Of two overlapping writers of a cell, the first to
/// commit wins. Nothing else aborts a transaction, so write skew commits.
#[derive(Debug)]
pub struct SnapshotIsolation {
    /// AcqRel: whoever learns of a time must see the locks of the commit that took it.
    clock: AtomicU64,
    cells: Box<[Cell]>,
}

#[derive(Debug, Default)]
struct Cell {
    control: Control,
    /// Null, here or in a version, stands for the initial zero.
    newest: Atomic<Version>,
}

struct Version {
    time: u64,
    value: i64,
    /// Dangles once no snapshot is older than `time`.
    older: Atomic<Version>,
}

impl Cell {
    fn wait_until_unlocked(&self) {
        flaw!(SNAPSHOT_IGNORES_LOCK => return);
        while self.control.load().is_locked() {
            txfuzz_sync::thread::yield_now();
        }
    }
}

impl Drop for Cell {
    fn drop(&mut self) {
        // SAFETY: the cell owns its newest version, and `&mut self` shuts out every other thread.
        drop(unsafe { mem::take(&mut self.newest).try_into_owned() });
    }
}

impl Stm for SnapshotIsolation {
    type Attempt<'a> = SnapshotAttempt<'a>;

    fn new(cells: usize) -> Self {
        Self {
            clock: AtomicU64::new(0),
            cells: defaults(cells),
        }
    }

    fn attempt(&self) -> SnapshotAttempt<'_> {
        let guard = epoch::pin();
        SnapshotAttempt {
            memory: self,
            time: self.clock.load(Acquire),
            writes: Buffer::new(),
            guard,
        }
    }
}

pub struct SnapshotAttempt<'a> {
    memory: &'a SnapshotIsolation,
    time: u64,
    writes: Buffer<i64>,
    /// Pinned before `time` was loaded.
    guard: Guard,
}

impl<'a> SnapshotAttempt<'a> {
    /// Locks the cells to be written, unless somebody has committed to one since the snapshot.
    fn lock_writes(&self) -> Result<Buffer<Lock<'a>>, Conflict> {
        let mut locks = Buffer::new();
        for cell in self.writes.cells() {
            let lock = Lock::try_take(&self.memory.cells[cell].control).ok_or(Conflict)?;
            let is_too_new = lock.word.version() > self.time;
            flaw!(LAST_COMMITTER_WINS => let is_too_new = false);
            if is_too_new {
                return Err(Conflict);
            }
            locks.add(cell, lock);
        }
        Ok(locks)
    }

    #[track_caller]
    fn tick(&self) -> u64 {
        self.memory.clock.fetch_add(1, AcqRel) + 1
    }

    /// Adds the new versions and unlocks.
    fn publish(&self, mut locks: Buffer<Lock<'_>>, time: u64) {
        for ((cell, lock), (_, &value)) in locks.drain().zip(self.writes.iter()) {
            self.cover(&self.memory.cells[cell], time, value);
            lock.release_as(Word::committed(time));
        }
    }

    /// Adds a version to a cell whose lock this thread holds.
    fn cover(&self, cell: &Cell, time: u64, value: i64) {
        // Relaxed: the lock has acquired what its last holder wrote.
        let covered = cell.newest.load(Relaxed, &self.guard);
        let older = Atomic::from(covered);
        (cell.newest).store(Owned::new(Version { time, value, older }), Release);
        if !covered.is_null() {
            // SAFETY: whoever pins from now on gets a snapshot of `time` or later.
            unsafe { self.guard.defer_destroy(covered) };
        }
    }
}

impl Attempt for SnapshotAttempt<'_> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        if let Some(&own) = self.writes.get(cell) {
            return Ok(own);
        }
        let cell = &self.memory.cells[cell];
        // The holder may have a time within the snapshot, and its version is not there yet.
        cell.wait_until_unlocked();
        let mut link = cell.newest.load(Acquire, &self.guard);
        // SAFETY: it is the newest version, or was covered after this transaction had pinned.
        while let Some(version) = unsafe { link.as_ref() } {
            if version.time <= self.time {
                return Ok(version.value);
            }
            // Relaxed: it never changes, and was published with its version.
            link = version.older.load(Relaxed, &self.guard);
        }
        Ok(0)
    }

    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        assert!(cell < self.memory.cells.len(), "there is no cell {cell}");
        self.writes.set(cell, value);
        Ok(())
    }

    fn commit(self) -> Result<(), Conflict> {
        if self.writes.is_empty() {
            return Ok(());
        }
        flaw!(SNAPSHOT_TICK_BEFORE_LOCK => {
            let time = self.tick();
            return self.lock_writes().map(|locks| self.publish(locks, time));
        });
        let locks = self.lock_writes()?;
        let time = self.tick();
        self.publish(locks, time);
        Ok(())
    }
}
