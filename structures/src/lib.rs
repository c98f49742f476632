//! Transactional lists, skiplists, queues and memories.
//!
//! - [`lftt`]: lock-free sets whose transactions are handed over whole.
//! - [`tdsl`]: maps and queues that meet in interactive transactions.
//! - [`stm`]: the classic transactional memories.
//!
//! They are ordinary concurrent code, written against `txfuzz-sync`. The feature `harness` adds
//! `subjects`, which hands them to txfuzz; without it they hold none of their flaws.
//!
//! To read an algorithm in the source, skip the statements `flaw!(...)` and `recap!(...)`.

mod aside;
mod control;
pub mod lftt;
#[cfg(feature = "harness")]
pub mod programs;
pub mod stm;
#[cfg(feature = "harness")]
mod subjects;
pub mod tdsl;
mod towers;

use std::fmt;

#[cfg(feature = "harness")]
pub use subjects::subjects;

/// What a structure can hold. Threads copy it while others look on, and whichever thread collects
/// the garbage drops it, perhaps after the structure is gone.
pub trait Item: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Item for T {}

/// What a set or a map can be ordered by.
pub trait Key: Item + Ord {}

impl<T: Item + Ord> Key for T {}

/// The transaction met another one and was aborted. It has had no effect, and may be tried again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Conflict;

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the transaction was aborted by a conflict")
    }
}

impl std::error::Error for Conflict {}

/// Repeats `attempt` until it meets no conflict.
fn retry<R>(mut attempt: impl FnMut() -> Result<R, Conflict>) -> R {
    loop {
        match attempt() {
            Ok(result) => return result,
            Err(Conflict) => txfuzz_sync::thread::yield_now(),
        }
    }
}

/// Runs its closure when it is dropped, so also when a user's `Ord` or `Clone` has panicked.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}
