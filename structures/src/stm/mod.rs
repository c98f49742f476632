//! Transactional memories: numbered cells of `i64`, all zero at first, behind one trait.
//!
//! | Memory | Guarantee |
//! |---|---|
//! | [`Sequential`], [`TwoPhaseLocking`], [`Tl2`] | Opacity |
//! | [`Dstm`] | Opacity and obstruction freedom |
//! | [`Occ`] | Strict serializability |
//! | [`SnapshotIsolation`] | Snapshot isolation |
//! | [`RelaxedTl2`] | Opacity, but for its [relaxed reads](Transaction::read_relaxed) |
//! | [`CoreDstm`], [`CoreMcrt`] and their repairs | Specimens from a paper, with its mistakes |
//!
//! ```
//! use txfuzz_structures::stm::{Stm, Tl2};
//!
//! let accounts = Tl2::new(2);
//! accounts.store(0, 100);
//! accounts.atomically(|tx| {
//!     let balance = tx.read(0)?;
//!     tx.write(0, balance - 30)?;
//!     tx.write(1, 30)
//! });
//! assert_eq!([accounts.load(0), accounts.load(1)], [70, 30]);
//! ```

#[cfg(feature = "harness")]
pub(crate) mod adapter;
mod buffer;
mod core_dstm;
mod core_mcrt;
mod dstm;
mod flaws;
mod locator;
mod locking;
mod occ;
mod snapshot;
mod tl2;

use std::fmt;

use crate::Conflict;
pub use core_dstm::{CoreDstm, CoreDstmFixed};
pub use core_mcrt::{CoreMcrt, CoreMcrtFixed};
pub use dstm::Dstm;
pub use locking::{Sequential, TwoPhaseLocking};
pub use occ::Occ;
pub use snapshot::SnapshotIsolation;
pub use tl2::{RelaxedTl2, Tl2};

/// A transactional memory. Every access panics if there is no such cell.
pub trait Stm: Send + Sync + Sized + 'static {
    /// The algorithm's own part of a transaction.
    type Attempt<'a>: Attempt;

    /// A memory of `cells` cells.
    fn new(cells: usize) -> Self;

    /// Starts an attempt. Programs call [`begin`](Self::begin) instead.
    fn attempt(&self) -> Self::Attempt<'_>;

    /// Reads a cell outside any transaction. This is a plain load where the memory keeps its values
    /// in place, and elsewhere a transaction of its own.
    fn load(&self, cell: usize) -> i64 {
        self.atomically(|tx| tx.read(cell))
    }

    /// Writes a cell outside any transaction, in the manner of [`load`](Self::load).
    fn store(&self, cell: usize, value: i64) {
        self.atomically(|tx| tx.write(cell, value));
    }

    /// Begins a transaction.
    fn begin(&self) -> Transaction<'_, Self> {
        Transaction(Some(self.attempt()))
    }

    /// Runs `body` in one transaction after another, until one commits.
    fn atomically<R>(
        &self,
        mut body: impl FnMut(&mut Transaction<'_, Self>) -> Result<R, Conflict>,
    ) -> R {
        crate::retry(|| {
            let mut tx = self.begin();
            let result = body(&mut tx)?;
            tx.commit().map(|()| result)
        })
    }
}

/// What an algorithm does for one [`Transaction`]. It is dropped at its first [`Conflict`], and
/// dropping it must undo whatever it has not committed.
pub trait Attempt {
    /// See [`Transaction::read`].
    fn read(&mut self, cell: usize) -> Result<i64, Conflict>;

    /// See [`Transaction::read_relaxed`].
    fn read_relaxed(&mut self, cell: usize) -> Result<i64, Conflict> {
        self.read(cell)
    }

    /// See [`Transaction::write`].
    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict>;

    /// See [`Transaction::commit`].
    fn commit(self) -> Result<(), Conflict>;
}

/// An open transaction. Dropping it aborts it.
///
/// After one access has returned [`Conflict`], every later one does, and so does the commit.
#[must_use = "a transaction has no effect until it is committed"]
pub struct Transaction<'a, M: Stm>(Option<M::Attempt<'a>>);

impl<'a, M: Stm> Transaction<'a, M> {
    /// The value of a cell.
    pub fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        self.access(|attempt| attempt.read(cell))
    }

    /// The latest value of a cell, which others may overwrite without aborting this transaction.
    /// Only [`RelaxedTl2`] takes up that offer; elsewhere this is a [`read`](Self::read).
    pub fn read_relaxed(&mut self, cell: usize) -> Result<i64, Conflict> {
        self.access(|attempt| attempt.read_relaxed(cell))
    }

    /// Sets the value of a cell.
    pub fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        self.access(|attempt| attempt.write(cell, value))
    }

    /// Makes all the writes visible, or none of them.
    pub fn commit(self) -> Result<(), Conflict> {
        self.0.ok_or(Conflict)?.commit()
    }

    /// Gives up.
    pub fn abort(self) {}

    fn access<R>(
        &mut self,
        access: impl FnOnce(&mut M::Attempt<'a>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        access(self.0.as_mut().ok_or(Conflict)?).inspect_err(|_| self.0 = None)
    }
}

impl<M: Stm> fmt::Debug for Transaction<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("is_aborted", &self.0.is_none())
            .finish_non_exhaustive()
    }
}

fn defaults<T: Default>(count: usize) -> Box<[T]> {
    std::iter::repeat_with(T::default).take(count).collect()
}
