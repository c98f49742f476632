//! The map: a sorted list, which alone is the truth, under an index of hints.

mod commit;
mod log;
mod singleton;

use std::{fmt, mem};

use txfuzz_sync::atomic::Ordering::{AcqRel, Relaxed};
use txfuzz_sync::epoch::{self, Atomic, Guard, Owned, Shared};

use super::flaws::*;
use super::transaction::Snapshot;
use super::{Clock, Transaction};
use crate::aside::flaw;
use crate::control::{Control, Word};
use crate::towers::{self, Payload, Towers};
use crate::{Conflict, Finally, Item, Key};
use log::MapLog;
pub use singleton::MapSingleton;

type Node<K, V, const LEVELS: usize> = towers::Node<K, Cell<K, V, LEVELS>, LEVELS>;

/// A node that a pin protects for `'g`. As a predecessor, null stands for the head.
type Link<'g, K, V, const LEVELS: usize> = Shared<'g, Node<K, V, LEVELS>>;

/// The transactional part of a node or of the head.
struct Cell<K, V, const LEVELS: usize> {
    /// Guards the value, the successor and so the gap up to the next key.
    control: Control,
    next: Atomic<Node<K, V, LEVELS>>,
    /// Null only in the head.
    value: Atomic<V>,
}

impl<K, V, const LEVELS: usize> Payload for Cell<K, V, LEVELS> {
    const EXACT_LEVELS: usize = 0;
}

impl<K, V, const LEVELS: usize> Cell<K, V, LEVELS> {
    #[track_caller]
    fn new(word: Word, value: V, next: Link<'_, K, V, LEVELS>) -> Self {
        Self {
            control: Control::new(word),
            next: Atomic::from(next),
            value: Atomic::new(value),
        }
    }

    /// Replaces the value of a node whose lock this thread holds, and returns the old one.
    #[track_caller]
    fn replace_value<'g>(&self, value: V, guard: &'g Guard) -> &'g V {
        let old = self.value.swap(Owned::new(value), AcqRel, guard);
        // SAFETY: this thread took the old value out, and readers that still copy it are pinned.
        unsafe {
            guard.defer_destroy(old);
            old.deref()
        }
    }
}

impl<K, V, const LEVELS: usize> Drop for Cell<K, V, LEVELS> {
    fn drop(&mut self) {
        // SAFETY: the cell owns its current value, and nobody can reach the cell any more.
        drop(unsafe { mem::take(&mut self.value).try_into_owned() });
    }
}

/// Whether a put replaces the value of a key that is present.
#[derive(Clone, Copy, PartialEq)]
enum Put {
    Always,
    IfAbsent,
}

/// A transactional sorted map, which is quick for up to about 2<sup>`LEVELS`</sup> keys.
///
/// Its operations panic if the transaction is of another [`Clock`].
pub struct SkipList<K: Key, V: Item, const LEVELS: usize = 16> {
    clock: Clock,
    head: Cell<K, V, LEVELS>,
    /// May lack live nodes and still hold deleted ones.
    index: Towers<K, Cell<K, V, LEVELS>, LEVELS>,
}

impl<K: Key, V: Item, const LEVELS: usize> SkipList<K, V, LEVELS> {
    /// An empty map for the transactions of `clock`.
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            head: Cell {
                control: Control::default(),
                next: Atomic::null(),
                value: Atomic::null(),
            },
            index: Towers::new(),
        }
    }

    /// The value of `key`.
    pub fn get<'a>(&'a self, tx: &mut Transaction<'a>, key: &K) -> Result<Option<V>, Conflict> {
        self.operate(tx, |log, snapshot| log.get(key, snapshot, V::clone))
    }

    /// Whether `key` is present.
    pub fn contains<'a>(&'a self, tx: &mut Transaction<'a>, key: &K) -> Result<bool, Conflict> {
        let found = self.operate(tx, |log, snapshot| log.get(key, snapshot, |_| ()))?;
        Ok(found.is_some())
    }

    /// Sets the value of `key`, and returns the value before.
    pub fn put<'a>(
        &'a self,
        tx: &mut Transaction<'a>,
        key: K,
        value: V,
    ) -> Result<Option<V>, Conflict> {
        self.operate(tx, |log, at| log.put(key, value, Put::Always, at))
    }

    /// Adds `key` unless it is present, and returns the value before.
    pub fn put_if_absent<'a>(
        &'a self,
        tx: &mut Transaction<'a>,
        key: K,
        value: V,
    ) -> Result<Option<V>, Conflict> {
        self.operate(tx, |log, at| log.put(key, value, Put::IfAbsent, at))
    }

    /// Removes `key`, and returns its value.
    pub fn remove<'a>(&'a self, tx: &mut Transaction<'a>, key: &K) -> Result<Option<V>, Conflict> {
        self.operate(tx, |log, snapshot| log.remove(key, snapshot))
    }

    /// The operations outside a transaction.
    pub fn singleton(&self) -> MapSingleton<'_, K, V, LEVELS> {
        MapSingleton::of(self)
    }

    #[track_caller]
    fn operate<'a, R>(
        &'a self,
        tx: &mut Transaction<'a>,
        operation: impl FnOnce(&mut MapLog<'a, K, V, LEVELS>, &Snapshot<'a>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        // SAFETY: no queue or other map starts where a map does, as none holds its items inline.
        unsafe { tx.operate(self, &self.clock, MapLog::new, operation) }
    }

    /// The node behind a link.
    ///
    /// All links in this module come from the index, from a node that was read whole and not deleted,
    /// or from the thread's own new nodes. Their pin is thus older than the node's retirement.
    #[track_caller]
    fn node<'g>(link: Link<'g, K, V, LEVELS>) -> Option<&'g Node<K, V, LEVELS>> {
        // SAFETY: see above.
        unsafe { link.as_ref() }
    }

    /// The cell of a node, or of the head.
    #[track_caller]
    fn cell<'g>(&'g self, link: Link<'g, K, V, LEVELS>) -> &'g Cell<K, V, LEVELS> {
        Self::node(link).map_or(&self.head, |node| &node.payload)
    }

    /// Takes a node out of the index, and gives up the list's share of it.
    ///
    /// # Safety
    /// Only once, by the thread that took the node out of the list.
    unsafe fn unindex(&self, link: Link<'_, K, V, LEVELS>, guard: &Guard) {
        // SAFETY: the list's share has kept the node alive, and is the caller's to give up.
        unsafe {
            flaw!(RETIRE_BEFORE_UNINDEX => {
                guard.defer_destroy(link);
                return self.index.bury(link.deref(), guard);
            });
            let _share = Finally(|| Node::release(link, guard));
            self.index.bury(link.deref(), guard);
        }
    }
}

impl<K: Key, V: Item, const LEVELS: usize> fmt::Debug for SkipList<K, V, LEVELS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SkipList").finish_non_exhaustive()
    }
}

impl<K: Key, V: Item, const LEVELS: usize> Drop for SkipList<K, V, LEVELS> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` shuts out every other thread, which also makes Relaxed enough.
        let guard = unsafe { epoch::unprotected() };
        let mut link = self.head.next.load(Relaxed, guard);
        while let Some(node) = Self::node(link) {
            let next = node.payload.next.load(Relaxed, guard);
            // SAFETY: this is the list's share, and the list is not walked again.
            unsafe { Node::release(mem::replace(&mut link, next), guard) };
        }
    }
}
