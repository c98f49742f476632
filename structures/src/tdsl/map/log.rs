//! The map's operations inside a transaction.
//!
//! Every node on the way must be as old as the snapshot, but only those that decide the result join
//! the read set. That is the gain over a general transactional memory.

use smallvec::SmallVec;
use txfuzz_sync::atomic::Ordering::Acquire;
use txfuzz_sync::epoch::Shared;

use super::{Cell, Link, Node, Put, SkipList};
use crate::aside::flaw;
use crate::control::{Lock, Word};
use crate::tdsl::flaws::*;
use crate::tdsl::transaction::Snapshot;
use crate::{Conflict, Item, Key};

/// What a transaction has done to one map. Its links are good while the transaction is pinned.
pub(super) struct MapLog<'a, K: Key, V: Item, const LEVELS: usize> {
    pub(super) map: &'a SkipList<K, V, LEVELS>,
    pub(super) reads: SmallVec<[Link<'a, K, V, LEVELS>; 8]>,
    /// Each shared node in here is in `reads` too.
    pub(super) writes: SmallVec<[Write<'a, K, V, LEVELS>; 4]>,
    pub(super) is_published: bool,
    /// How many of the writes have had their turn in the index.
    pub(super) tidied: usize,
}

/// The private changes to one node.
pub(super) struct Write<'a, K, V, const LEVELS: usize> {
    pub(super) node: Link<'a, K, V, LEVELS>,
    /// The transaction made the node, and owns it until it is published.
    pub(super) is_new: bool,
    pub(super) is_deleted: bool,
    pub(super) next: Option<Link<'a, K, V, LEVELS>>,
    pub(super) value: Option<V>,
    pub(super) lock: Option<Lock<'a>>,
}

/// The neighbours between which a key belongs. If it is present, it is in `successor`.
struct Place<'a, K, V, const LEVELS: usize> {
    predecessor: Link<'a, K, V, LEVELS>,
    successor: Link<'a, K, V, LEVELS>,
    is_present: bool,
}

/// Lets the log keep a link. The pin that it was loaded under moves with the transaction, so its
/// lifetime cannot be named, but the log is dropped first.
fn keep<'a, T>(link: Shared<'_, T>) -> Shared<'a, T> {
    Shared::from(link.as_raw())
}

impl<'a, K: Key, V: Item, const LEVELS: usize> MapLog<'a, K, V, LEVELS> {
    pub(super) fn new(map: &'a SkipList<K, V, LEVELS>) -> Self {
        Self {
            map,
            reads: SmallVec::new(),
            writes: SmallVec::new(),
            is_published: false,
            tidied: 0,
        }
    }

    pub(super) fn get<R>(
        &mut self,
        key: &K,
        snapshot: &Snapshot<'_>,
        copy: impl FnOnce(&V) -> R,
    ) -> Result<Option<R>, Conflict> {
        let place = self.locate(key, snapshot)?;
        if !place.is_present {
            self.depend_on(place.predecessor);
            return Ok(None);
        }
        flaw!(GET_SKIPS_NODE => {
            self.depend_on(place.predecessor);
            let value = (self.map.cell(place.successor).value).load(Acquire, &snapshot.guard);
            return Ok(Some(copy(self.own_value_or(place.successor, value))));
        });
        self.depend_on(place.successor);
        Ok(Some(copy(self.read_value(place.successor, snapshot)?)))
    }

    pub(super) fn put(
        &mut self,
        key: K,
        value: V,
        mode: Put,
        snapshot: &Snapshot<'_>,
    ) -> Result<Option<V>, Conflict> {
        let place = self.locate(&key, snapshot)?;
        if place.is_present {
            let before = self.read_value(place.successor, snapshot)?.clone();
            match mode {
                Put::Always => self.write(place.successor).value = Some(value),
                Put::IfAbsent => self.depend_on(place.successor),
            }
            return Ok(Some(before));
        }
        let node = Node::new(key, Cell::new(Word::default(), value, place.successor));
        let node = keep(node.into_shared(&snapshot.guard));
        self.writes.push(Write::to(node, true));
        self.write(place.predecessor).next = Some(node);
        Ok(None)
    }

    pub(super) fn remove(
        &mut self,
        key: &K,
        snapshot: &Snapshot<'_>,
    ) -> Result<Option<V>, Conflict> {
        let place = self.locate(key, snapshot)?;
        if !place.is_present {
            self.depend_on(place.predecessor);
            return Ok(None);
        }
        let value = self.read_value(place.successor, snapshot)?.clone();
        let next = self.read_next(place.successor, snapshot)?.ok_or(Conflict)?;
        self.write(place.predecessor).next = Some(next);
        self.write(place.successor).is_deleted = true;
        Ok(Some(value))
    }

    fn locate(
        &self,
        key: &K,
        snapshot: &Snapshot<'_>,
    ) -> Result<Place<'a, K, V, LEVELS>, Conflict> {
        let mut bound = key;
        let (mut predecessor, mut successor) = loop {
            let hint = keep(self.map.index.search(bound, 0, &snapshot.guard).below);
            match self.read_next(hint, snapshot)? {
                Some(next) => break (hint, next),
                None => bound = &SkipList::node(hint).ok_or(Conflict)?.key,
            }
        };
        while SkipList::node(successor).is_some_and(|node| node.key < *key) {
            predecessor = successor;
            successor = self.read_next(predecessor, snapshot)?.ok_or(Conflict)?;
        }
        Ok(Place {
            predecessor,
            successor,
            is_present: SkipList::node(successor).is_some_and(|node| node.key == *key),
        })
    }

    /// The successor of `node` as this transaction sees it. `None` if the node is deleted.
    fn read_next(
        &self,
        node: Link<'a, K, V, LEVELS>,
        snapshot: &Snapshot<'_>,
    ) -> Result<Option<Link<'a, K, V, LEVELS>>, Conflict> {
        let own = self.own(node);
        if own.is_some_and(|write| write.is_deleted) {
            return Ok(None);
        }
        if let Some(next) = own.and_then(|write| write.next) {
            return Ok(Some(next));
        }
        let cell = self.map.cell(node);
        let load = || cell.next.load(Acquire, &snapshot.guard);
        let (word, next) = cell.control.read(load).ok_or(Conflict)?;
        snapshot.test(word)?;
        Ok((!word.is_deleted()).then(|| keep(next)))
    }

    /// The value of `node` as this transaction sees it.
    fn read_value<'s>(
        &'s self,
        node: Link<'a, K, V, LEVELS>,
        snapshot: &'s Snapshot<'_>,
    ) -> Result<&'s V, Conflict> {
        let cell = self.map.cell(node);
        let load = || cell.value.load(Acquire, &snapshot.guard);
        let (word, value) = cell.control.read(load).ok_or(Conflict)?;
        snapshot.test(word)?;
        Ok(self.own_value_or(node, value))
    }

    #[track_caller]
    fn own_value_or<'s>(&'s self, node: Link<'a, K, V, LEVELS>, shared: Shared<'s, V>) -> &'s V {
        match self.own(node).and_then(|write| write.value.as_ref()) {
            Some(value) => value,
            // SAFETY: a node always has a value, and a replaced one outlives this thread's pin.
            None => unsafe { shared.deref() },
        }
    }

    fn own(&self, node: Link<'a, K, V, LEVELS>) -> Option<&Write<'a, K, V, LEVELS>> {
        self.writes.iter().find(|write| write.node == node)
    }

    /// Adds `node` to the read set. A new node lies in a gap that is in there already.
    fn depend_on(&mut self, node: Link<'a, K, V, LEVELS>) {
        if !self.reads.contains(&node) && self.own(node).is_none() {
            self.reads.push(node);
        }
    }

    fn write(&mut self, node: Link<'a, K, V, LEVELS>) -> &mut Write<'a, K, V, LEVELS> {
        let known = self.writes.iter().position(|write| write.node == node);
        let index = known.unwrap_or_else(|| {
            self.depend_on(node);
            self.writes.push(Write::to(node, false));
            self.writes.len() - 1
        });
        &mut self.writes[index]
    }
}

impl<'a, K, V, const LEVELS: usize> Write<'a, K, V, LEVELS> {
    fn to(node: Link<'a, K, V, LEVELS>, is_new: bool) -> Self {
        Self {
            node,
            is_new,
            is_deleted: false,
            next: None,
            value: None,
            lock: None,
        }
    }
}
