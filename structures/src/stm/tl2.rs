//! Transactional Locking II (Dice, Shalev and Shavit, 2006).

use txfuzz_sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use txfuzz_sync::atomic::{AtomicI64, AtomicU64};

use super::buffer::Buffer;
use super::flaws::*;
use super::{Attempt, Stm, defaults};
use crate::Conflict;
use crate::aside::flaw;
use crate::control::{Control, Lock, Word};

/// TL2: reads are checked against the time of the `begin`, and writes are locked at the commit.
pub type Tl2 = VersionClock<false>;

/// TL2 that ignores write-after-read conflicts on [relaxed reads](super::Transaction::read_relaxed).
///
/// In return, nobody else may commit to a cell between a transaction's write to it and its commit.
pub type RelaxedTl2 = VersionClock<true>;

/// TL2, with or without relaxed reads.
#[derive(Debug)]
pub struct VersionClock<const RELAXED: bool> {
    /// AcqRel: whoever learns of a time must see the locks of the commit that took it.
    clock: AtomicU64,
    cells: Box<[Cell]>,
}

#[derive(Debug, Default)]
struct Cell {
    control: Control,
    value: AtomicI64,
}

impl Cell {
    #[track_caller]
    fn read(&self) -> Result<(Word, i64), Conflict> {
        let order = Acquire;
        flaw!(VALUE_LOAD_RELAXED => let order = Relaxed);
        self.control.read(|| self.value.load(order)).ok_or(Conflict)
    }
}

impl<const RELAXED: bool> Stm for VersionClock<RELAXED> {
    type Attempt<'a> = Tl2Attempt<'a, RELAXED>;

    fn new(cells: usize) -> Self {
        Self {
            clock: AtomicU64::new(0),
            cells: defaults(cells),
        }
    }

    fn attempt(&self) -> Self::Attempt<'_> {
        Tl2Attempt {
            memory: self,
            read_version: self.clock.load(Acquire),
            reads: Buffer::new(),
            writes: Buffer::new(),
        }
    }

    fn load(&self, cell: usize) -> i64 {
        // Relaxed, like the store: a plain access promises no order.
        self.cells[cell].value.load(Relaxed)
    }

    fn store(&self, cell: usize, value: i64) {
        self.cells[cell].value.store(value, Relaxed);
    }
}

pub struct Tl2Attempt<'a, const RELAXED: bool> {
    memory: &'a VersionClock<RELAXED>,
    read_version: u64,
    /// The newest version that each of these cells may have at the commit.
    reads: Buffer<u64>,
    writes: Buffer<i64>,
}

impl<'a, const RELAXED: bool> Tl2Attempt<'a, RELAXED> {
    fn lock_writes(&self) -> Result<Buffer<Lock<'a>>, Conflict> {
        let (cells, mut locks) = (&self.memory.cells, Buffer::new());
        for cell in self.writes.cells() {
            locks.add(cell, Lock::try_take(&cells[cell].control).ok_or(Conflict)?);
        }
        Ok(locks)
    }

    #[track_caller]
    fn tick(&self) -> u64 {
        self.memory.clock.fetch_add(1, AcqRel) + 1
    }

    fn validate(&self, locks: &Buffer<Lock<'_>>) -> Result<(), Conflict> {
        for (cell, &newest) in self.reads.iter() {
            let word = match locks.get(cell) {
                Some(lock) => lock.word,
                None => (self.memory.cells[cell].control.validate()).ok_or(Conflict)?,
            };
            flaw!(VALIDATE_BEFORE_LOCK if !locks.is_empty() => continue);
            if word.version() > newest {
                return Err(Conflict);
            }
        }
        Ok(())
    }

    /// Stores the writes and unlocks.
    fn publish(&self, mut locks: Buffer<Lock<'_>>, version: u64) {
        for ((cell, lock), (_, &value)) in locks.drain().zip(self.writes.iter()) {
            self.memory.cells[cell].value.store(value, Release);
            lock.release_as(Word::committed(version));
        }
    }
}

impl<const RELAXED: bool> Attempt for Tl2Attempt<'_, RELAXED> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        if let Some(&own) = self.writes.get(cell) {
            return Ok(own);
        }
        let (word, value) = self.memory.cells[cell].read()?;
        let is_too_new = word.version() > self.read_version;
        flaw!(READ_SKIPS_VERSION => let is_too_new = false);
        if is_too_new {
            return Err(Conflict);
        }
        self.reads.add(cell, self.read_version);
        Ok(value)
    }

    fn read_relaxed(&mut self, cell: usize) -> Result<i64, Conflict> {
        match self.writes.get(cell) {
            None if RELAXED => Ok(self.memory.cells[cell].read()?.1),
            _ => self.read(cell),
        }
    }

    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        let control = &self.memory.cells[cell].control;
        if RELAXED && self.reads.get(cell).is_none() {
            self.reads.add(cell, control.load().version());
        }
        self.writes.set(cell, value);
        Ok(())
    }

    fn commit(self) -> Result<(), Conflict> {
        let is_read_only = self.writes.is_empty();
        flaw!(READ_SKIPS_VERSION => let is_read_only = false);
        if is_read_only {
            // Its reads were all current at the `begin`.
            return Ok(());
        }
        flaw!(VALIDATE_BEFORE_LOCK => self.validate(&Buffer::new())?);
        flaw!(TICK_BEFORE_LOCK => {
            let (version, locks) = (self.tick(), self.lock_writes()?);
            return self.validate(&locks).map(|()| self.publish(locks, version));
        });
        let locks = self.lock_writes()?;
        let version = self.tick();
        self.validate(&locks)?;
        self.publish(locks, version);
        Ok(())
    }
}
