//! Optimistic concurrency control with serial validation (Kung and Robinson, 1981).

use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release};
use txfuzz_sync::atomic::{AtomicI64, AtomicU64};

use super::buffer::Buffer;
use super::flaws::*;
use super::{Attempt, Stm, defaults};
use crate::Conflict;
use crate::aside::flaw;

/// Reads are not checked until the commit, so a transaction that will abort can see anything.
///
/// Commits take sequence numbers and finish in that order. One that is not next aborts.
#[derive(Debug)]
pub struct Occ {
    /// Twice the number of finished commits, plus one while the next is under way.
    sequence: AtomicU64,
    /// Relaxed: `sequence` orders the commits, and a read that races with one fails validation.
    cells: Box<[Cell]>,
}

#[derive(Debug, Default)]
struct Cell {
    value: AtomicI64,
    /// The sequence number of the last commit that wrote it.
    writer: AtomicU64,
}

impl Stm for Occ {
    type Attempt<'a> = OccAttempt<'a>;

    fn new(cells: usize) -> Self {
        Self {
            sequence: AtomicU64::new(0),
            cells: defaults(cells),
        }
    }

    fn attempt(&self) -> OccAttempt<'_> {
        let sequence = self.sequence.load(Acquire);
        flaw!(START_COUNTS_UNFINISHED => let sequence = sequence + 1);
        OccAttempt {
            memory: self,
            finished_at_start: sequence / 2,
            reads: Buffer::new(),
            writes: Buffer::new(),
        }
    }

    fn load(&self, cell: usize) -> i64 {
        self.cells[cell].value.load(Relaxed)
    }

    fn store(&self, cell: usize, value: i64) {
        self.cells[cell].value.store(value, Relaxed);
    }
}

pub struct OccAttempt<'a> {
    memory: &'a Occ,
    finished_at_start: u64,
    reads: Buffer<()>,
    writes: Buffer<i64>,
}

impl Attempt for OccAttempt<'_> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        if let Some(&own) = self.writes.get(cell) {
            return Ok(own);
        }
        let value = self.memory.cells[cell].value.load(Relaxed);
        self.reads.add(cell, ());
        Ok(value)
    }

    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        // A panic in the middle of the commit would shut out every later one.
        assert!(cell < self.memory.cells.len(), "there is no cell {cell}");
        self.writes.set(cell, value);
        Ok(())
    }

    fn commit(self) -> Result<(), Conflict> {
        flaw!(READ_ONLY_UNVALIDATED if self.writes.is_empty() => return Ok(()));
        let Occ { sequence, cells } = self.memory;
        let before = sequence.fetch_or(1, Acquire);
        if before % 2 == 1 {
            return Err(Conflict);
        }
        let is_current = |cell: usize| cells[cell].writer.load(Relaxed) <= self.finished_at_start;
        let is_valid = self.reads.cells().all(is_current);
        if is_valid {
            for (cell, &value) in self.writes.iter() {
                cells[cell].value.store(value, Relaxed);
                cells[cell].writer.store(before / 2 + 1, Relaxed);
            }
        }
        sequence.store(before + 2, Release);
        is_valid.then_some(()).ok_or(Conflict)
    }
}
