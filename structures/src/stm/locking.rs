//! Memories that lock before every access, write in place, and abort where they would have to wait.

use smallvec::SmallVec;
use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release};
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};

use super::flaws::{LOCK_TEST_THEN_SET, SHORT_READ_LOCKS, UNDO_OLDEST_FIRST, UNLOCK_BEFORE_UNDO};
use super::{Attempt, Stm, defaults};
use crate::Conflict;

/// One transaction at a time: the first access takes the memory's only lock.
pub type Sequential = Locking<true>;

/// Strict two-phase locking, with an exclusive lock for each cell.
pub type TwoPhaseLocking = Locking<false>;

/// A memory with one lock in all, or one for each cell.
#[derive(Debug)]
pub struct Locking<const ONE_LOCK: bool> {
    locks: Box<[AtomicBool]>,
    /// Relaxed, because the locks order all accesses.
    values: Box<[AtomicI64]>,
}

impl<const ONE_LOCK: bool> Stm for Locking<ONE_LOCK> {
    type Attempt<'a> = LockingAttempt<'a, ONE_LOCK>;

    fn new(cells: usize) -> Self {
        Self {
            locks: defaults(if ONE_LOCK { 1 } else { cells }),
            values: defaults(cells),
        }
    }

    fn attempt(&self) -> Self::Attempt<'_> {
        LockingAttempt {
            memory: self,
            held: SmallVec::new(),
            undo: SmallVec::new(),
        }
    }

    fn load(&self, cell: usize) -> i64 {
        self.values[cell].load(Relaxed)
    }

    fn store(&self, cell: usize, value: i64) {
        self.values[cell].store(value, Relaxed);
    }
}

pub struct LockingAttempt<'a, const ONE_LOCK: bool> {
    memory: &'a Locking<ONE_LOCK>,
    held: SmallVec<[usize; 8]>,
    /// The value before each write, oldest first.
    undo: SmallVec<[(usize, i64); 4]>,
}

impl<const ONE_LOCK: bool> LockingAttempt<'_, ONE_LOCK> {
    fn lock(&mut self, cell: usize) -> Result<(), Conflict> {
        let index = if ONE_LOCK { 0 } else { cell };
        if self.held.contains(&index) {
            return Ok(());
        }
        let lock = &self.memory.locks[index];
        if LOCK_TEST_THEN_SET.is_on() && !lock.load(Acquire) {
            lock.store(true, Relaxed);
        } else if lock.swap(true, Acquire) {
            return Err(Conflict);
        }
        self.held.push(index);
        Ok(())
    }

    /// Gives up all locks but the first `kept`.
    fn unlock(&mut self, kept: usize) {
        for index in self.held.drain(kept..) {
            self.memory.locks[index].store(false, Release);
        }
    }
}

impl<const ONE_LOCK: bool> Attempt for LockingAttempt<'_, ONE_LOCK> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        let held_before = self.held.len();
        self.lock(cell)?;
        let value = self.memory.values[cell].load(Relaxed);
        if SHORT_READ_LOCKS.is_on() {
            self.unlock(held_before);
        }
        Ok(value)
    }

    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        self.lock(cell)?;
        let before = self.memory.values[cell].swap(value, Relaxed);
        self.undo.push((cell, before));
        Ok(())
    }

    fn commit(mut self) -> Result<(), Conflict> {
        self.undo.clear();
        Ok(())
    }
}

impl<const ONE_LOCK: bool> Drop for LockingAttempt<'_, ONE_LOCK> {
    fn drop(&mut self) {
        if UNLOCK_BEFORE_UNDO.is_on() {
            self.unlock(0);
        }
        if UNDO_OLDEST_FIRST.is_on() {
            self.undo.reverse();
        }
        for &(cell, before) in self.undo.iter().rev() {
            self.memory.values[cell].store(before, Relaxed);
        }
        self.unlock(0);
    }
}
