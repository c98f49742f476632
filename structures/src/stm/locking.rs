//! Memories that lock before every access, write in place, and abort where they would have to wait.

use smallvec::SmallVec;
use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release};
use txfuzz_sync::atomic::{AtomicBool, AtomicI64};

use super::flaws::*;
use super::{Attempt, Stm, defaults};
use crate::Conflict;
use crate::aside::flaw;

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
        flaw!(LOCK_TEST_THEN_SET if !lock.load(Acquire) => {
            lock.store(true, Relaxed);
            self.held.push(index);
            return Ok(());
        });
        if lock.swap(true, Acquire) {
            return Err(Conflict);
        }
        self.held.push(index);
        Ok(())
    }

    fn unlock_all(&mut self) {
        for index in self.held.drain(..) {
            self.memory.locks[index].store(false, Release);
        }
    }
}

impl<const ONE_LOCK: bool> Attempt for LockingAttempt<'_, ONE_LOCK> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        flaw!(SHORT_READ_LOCKS => return self.read_under_short_lock(cell));
        self.lock(cell)?;
        Ok(self.memory.values[cell].load(Relaxed))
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
        flaw!(UNLOCK_BEFORE_UNDO => self.unlock_all());
        flaw!(UNDO_OLDEST_FIRST => self.undo.reverse());
        for &(cell, before) in self.undo.iter().rev() {
            self.memory.values[cell].store(before, Relaxed);
        }
        self.unlock_all();
    }
}

/// Only for flaws.
impl<const ONE_LOCK: bool> LockingAttempt<'_, ONE_LOCK> {
    fn read_under_short_lock(&mut self, cell: usize) -> Result<i64, Conflict> {
        let held_before = self.held.len();
        self.lock(cell)?;
        let value = self.memory.values[cell].load(Relaxed);
        for index in self.held.drain(held_before..) {
            self.memory.locks[index].store(false, Release);
        }
        Ok(value)
    }
}
