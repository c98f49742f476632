//! Lock-free transactional sets, after Zhang and Dechev (SPAA 2016).
//!
//! A transaction is a list of operations that commits only if each of them succeeds. Nothing is ever
//! undone: an operation stamps the node of its key, and one change of the transaction's status
//! decides what all its stamps mean. Whoever meets the stamp of an unfinished transaction finishes
//! it. The sets are opaque.
//!
//! ```
//! use txfuzz_structures::lftt::Operation::{Delete, Insert};
//! use txfuzz_structures::lftt::{Outcome, SkipList};
//!
//! let set: SkipList<&str> = SkipList::new();
//! assert!(set.insert("draft"));
//! assert_eq!(set.execute([Delete("draft"), Insert("final")]), Outcome::Committed);
//! assert_eq!(set.execute([Insert("copy"), Delete("draft")]), Outcome::Refused(1));
//! assert!(!set.contains("copy"));
//! ```

#[cfg(feature = "harness")]
pub(crate) mod adapter;
mod descriptor;
mod flaws;
mod help;
mod run;
mod stamp;
mod sweep;

use std::fmt;

use txfuzz_sync::epoch;

use crate::Key;
use crate::towers::Towers;
use descriptor::Descriptor;
use run::Run;
use stamp::StampWord;

/// One step of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation<K> {
    /// Adds a key. Succeeds if it was absent.
    Insert(K),
    /// Removes a key. Succeeds if it was present.
    Delete(K),
    /// Succeeds if the key is present.
    Contains(K),
}

impl<K> Operation<K> {
    fn key(&self) -> &K {
        let (Self::Insert(key) | Self::Delete(key) | Self::Contains(key)) = self;
        key
    }

    fn needs_key(&self) -> bool {
        !matches!(self, Self::Insert(_))
    }

    fn leaves_key(&self) -> bool {
        !matches!(self, Self::Delete(_))
    }
}

/// How a transaction ended. Only a committed one has any effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub enum Outcome {
    /// Every operation succeeded.
    Committed,
    /// Every operation of a [dry run](SkipList::dry_run) succeeded.
    WouldCommit,
    /// The operation with this index did not succeed; those before it did.
    Refused(usize),
    /// It was aborted to break a ring of transactions that needed each other's keys, or because
    /// one of its keys panicked in a thread that helped it. This says nothing about the set, and a
    /// retry may commit.
    CycleAbort,
}

/// A transactional set in a linked list.
pub type List<K> = SkipList<K, 1>;

/// A transactional set in a skiplist, which is quick for up to about 2<sup>`LEVELS`</sup> keys.
pub struct SkipList<K: Key, const LEVELS: usize = 16> {
    towers: Towers<K, StampWord<K>, LEVELS>,
}

impl<K: Key, const LEVELS: usize> SkipList<K, LEVELS> {
    /// An empty set.
    pub fn new() -> Self {
        Self {
            towers: Towers::new(),
        }
    }

    /// Runs `operations` as one transaction.
    pub fn execute(&self, operations: impl IntoIterator<Item = Operation<K>>) -> Outcome {
        self.run(operations, Outcome::Committed)
    }

    /// Runs `operations` as one transaction, which aborts where it would have committed.
    pub fn dry_run(&self, operations: impl IntoIterator<Item = Operation<K>>) -> Outcome {
        self.run(operations, Outcome::WouldCommit)
    }

    /// Adds `key`, and says whether it was absent.
    pub fn insert(&self, key: K) -> bool {
        self.alone(Operation::Insert(key))
    }

    /// Removes `key`, and says whether it was present.
    pub fn delete(&self, key: K) -> bool {
        self.alone(Operation::Delete(key))
    }

    /// Whether `key` is present.
    pub fn contains(&self, key: K) -> bool {
        self.alone(Operation::Contains(key))
    }

    fn alone(&self, operation: Operation<K>) -> bool {
        loop {
            // A slow helper can take even a lone operation for part of a ring.
            match self.execute([operation.clone()]) {
                Outcome::CycleAbort => txfuzz_sync::thread::yield_now(),
                outcome => return outcome == Outcome::Committed,
            }
        }
    }

    fn run(&self, operations: impl IntoIterator<Item = Operation<K>>, goal: Outcome) -> Outcome {
        let mut operations = operations.into_iter().peekable();
        if operations.peek().is_none() {
            return goal;
        }
        let guard = &epoch::pin();
        let transaction = Descriptor::create(operations, goal, guard);
        Run::as_owner(&self.towers, transaction, guard)
    }
}

impl<K: Key, const LEVELS: usize> Default for SkipList<K, LEVELS> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Key, const LEVELS: usize> fmt::Debug for SkipList<K, LEVELS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SkipList").finish_non_exhaustive()
    }
}

impl<K: Key, const LEVELS: usize> Drop for SkipList<K, LEVELS> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` shuts out every other thread.
        let guard = unsafe { epoch::unprotected() };
        for word in self.towers.payloads() {
            word.clear(guard);
        }
    }
}
