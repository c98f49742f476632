//! Core McRT, from Figure 2 of Lesani and Palsberg, *Proving Non-opacity* (2013).
//!
//! The comments give the figure's labels. Nothing here may be mended: the mistakes are the point.

use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use super::buffer::Buffer;
use super::{Attempt, Stm, defaults};
use crate::Conflict;

/// Lesani and Palsberg's Core McRT. It exposes writes that are later undone.
///
/// Its validation does not know its own locks, so a transaction that writes a cell that it has read
/// always aborts, and [`atomically`](Stm::atomically) never returns from one.
pub type CoreMcrt = PrintedMcrt<false>;

/// [`CoreMcrt`] with that paper's repair: a read validates its cell before it returns. It can
/// still commit a read of a write that was undone.
pub type CoreMcrtFixed = PrintedMcrt<true>;

/// Core McRT, with or without its repair.
#[derive(Debug)]
pub struct PrintedMcrt<const FIXED: bool>(Box<[Cell]>);

#[derive(Debug, Default)]
struct Cell {
    value: AtomicI64,
    version: AtomicU64,
    is_locked: AtomicBool,
}

impl Cell {
    /// C03-C06.
    fn validate(&self, read_version: u64) -> Result<(), Conflict> {
        let is_locked = self.is_locked.load(SeqCst);
        let version = self.version.load(SeqCst);
        (!is_locked && version == read_version)
            .then_some(())
            .ok_or(Conflict)
    }
}

impl<const FIXED: bool> Stm for PrintedMcrt<FIXED> {
    type Attempt<'a> = McrtAttempt<'a, FIXED>;

    fn new(cells: usize) -> Self {
        Self(defaults(cells))
    }

    fn attempt(&self) -> Self::Attempt<'_> {
        McrtAttempt {
            cells: &self.0,
            reads: Buffer::new(),
            undo: Buffer::new(),
        }
    }

    fn load(&self, cell: usize) -> i64 {
        self.0[cell].value.load(SeqCst)
    }

    fn store(&self, cell: usize, value: i64) {
        self.0[cell].value.store(value, SeqCst);
    }
}

pub struct McrtAttempt<'a, const FIXED: bool> {
    cells: &'a [Cell],
    /// The version of each cell at its first read.
    reads: Buffer<u64>,
    /// The value of each locked cell before its first write.
    undo: Buffer<i64>,
}

impl<const FIXED: bool> Attempt for McrtAttempt<'_, FIXED> {
    /// R01-R10.
    fn read(&mut self, index: usize) -> Result<i64, Conflict> {
        let cell = &self.cells[index];
        // The repair compares with the version from R03, which a read of an own write never loads.
        if self.undo.get(index).is_some() {
            return Ok(cell.value.load(SeqCst));
        }
        let version = cell.version.load(SeqCst);
        if cell.is_locked.load(SeqCst) {
            return Err(Conflict);
        }
        self.reads.add(index, version);
        let value = cell.value.load(SeqCst);
        if FIXED {
            cell.validate(version)?;
        }
        Ok(value)
    }

    /// W01-W09.
    fn write(&mut self, index: usize, value: i64) -> Result<(), Conflict> {
        let cell = &self.cells[index];
        if self.undo.get(index).is_none() {
            if cell.is_locked.swap(true, SeqCst) {
                return Err(Conflict);
            }
            self.undo.add(index, cell.value.load(SeqCst));
        }
        cell.value.store(value, SeqCst);
        Ok(())
    }

    /// C01-C11.
    fn commit(mut self) -> Result<(), Conflict> {
        for (index, &version) in self.reads.iter() {
            self.cells[index].validate(version)?;
        }
        for (index, _) in self.undo.drain() {
            let cell = &self.cells[index];
            cell.version.store(cell.version.load(SeqCst) + 1, SeqCst);
            cell.is_locked.store(false, SeqCst);
        }
        Ok(())
    }
}

impl<const FIXED: bool> Drop for McrtAttempt<'_, FIXED> {
    /// A01-A05.
    fn drop(&mut self) {
        for (index, before) in self.undo.drain() {
            self.cells[index].value.store(before, SeqCst);
            self.cells[index].is_locked.store(false, SeqCst);
        }
    }
}
