//! Transactional lists, skiplists, queues and memories.
//!
//! - [`lftt`]: lock-free sets whose transactions are handed over whole.
//! - [`tdsl`]: maps and queues that meet in interactive transactions.
//!
//! They are ordinary concurrent code, written against `txfuzz-sync`.

pub mod lftt;
pub mod tdsl;
mod towers;

use std::fmt;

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
