//! The map's operations outside a transaction.
//!
//! A writer marks its nodes with the time that it loads while it holds their locks. No running
//! transaction began later than that, so each of them fails the version test there.

use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release};
use txfuzz_sync::epoch::{self, Guard};

use super::{Cell, Link, Node, Put, SkipList};
use crate::aside::flaw;
use crate::control::{Lock, Word};
use crate::tdsl::flaws::*;
use crate::{Conflict, Item, Key};

/// A map's operations outside any transaction. They wait for commits that are under way.
#[derive(Debug)]
pub struct MapSingleton<'a, K: Key, V: Item, const LEVELS: usize>(&'a SkipList<K, V, LEVELS>);

impl<'a, K: Key, V: Item, const LEVELS: usize> MapSingleton<'a, K, V, LEVELS> {
    pub(super) fn of(map: &'a SkipList<K, V, LEVELS>) -> Self {
        Self(map)
    }

    /// The value of `key`.
    pub fn get(&self, key: &K) -> Option<V> {
        self.retry(key, |at| Ok(at.value()?.cloned()))
    }

    /// Whether `key` is present.
    pub fn contains(&self, key: &K) -> bool {
        self.retry(key, |at| Ok(at.value()?.is_some()))
    }

    /// Sets the value of `key`, and returns the value before.
    pub fn put(&self, key: K, value: V) -> Option<V> {
        self.retry(&key, |at| at.put(&key, &value, Put::Always))
    }

    /// Adds `key` unless it is present, and returns the value before.
    pub fn put_if_absent(&self, key: K, value: V) -> Option<V> {
        self.retry(&key, |at| at.put(&key, &value, Put::IfAbsent))
    }

    /// Removes `key`, and returns its value.
    pub fn remove(&self, key: &K) -> Option<V> {
        self.retry(key, |at| at.remove())
    }

    fn retry<R>(
        &self,
        key: &K,
        operation: impl Fn(Attempt<'_, K, V, LEVELS>) -> Result<R, Conflict>,
    ) -> R {
        let guard = &epoch::pin();
        crate::retry(|| operation(Attempt::locate(self.0, key, guard)?))
    }
}

/// One try at an operation, at the place of its key. A [`Conflict`] restarts it.
struct Attempt<'g, K: Key, V: Item, const LEVELS: usize> {
    map: &'g SkipList<K, V, LEVELS>,
    guard: &'g Guard,
    predecessor: &'g Cell<K, V, LEVELS>,
    successor: Link<'g, K, V, LEVELS>,
    /// The successor's cell, if it has the key.
    hit: Option<&'g Cell<K, V, LEVELS>>,
}

/// Loads `field` at a moment when `cell` is neither locked nor deleted.
#[track_caller]
fn peek<K, V, R, const LEVELS: usize>(
    cell: &Cell<K, V, LEVELS>,
    field: impl FnOnce() -> R,
) -> Result<R, Conflict> {
    match cell.control.read(field) {
        Some((word, field)) if !word.is_deleted() => Ok(field),
        _ => Err(Conflict),
    }
}

/// Locks `cell`, unless it is locked or deleted.
#[track_caller]
fn lock<K, V, const LEVELS: usize>(cell: &Cell<K, V, LEVELS>) -> Result<Lock<'_>, Conflict> {
    let lock = Lock::try_take(&cell.control);
    lock.filter(|lock| !lock.word.is_deleted()).ok_or(Conflict)
}

impl<'g, K: Key, V: Item, const LEVELS: usize> Attempt<'g, K, V, LEVELS> {
    fn locate(
        map: &'g SkipList<K, V, LEVELS>,
        key: &K,
        guard: &'g Guard,
    ) -> Result<Self, Conflict> {
        let next = |cell: &Cell<K, V, LEVELS>| peek(cell, || cell.next.load(Acquire, guard));
        let mut bound = key;
        let (mut predecessor, mut successor) = loop {
            let hint = map.index.search(bound, 0, guard).below;
            match next(map.cell(hint)) {
                Ok(successor) => break (map.cell(hint), successor),
                Err(Conflict) => bound = &SkipList::node(hint).ok_or(Conflict)?.key,
            }
        };
        while let Some(node) = SkipList::node(successor).filter(|node| node.key < *key) {
            predecessor = &node.payload;
            successor = next(predecessor)?;
        }
        let hit = SkipList::node(successor).filter(|node| node.key == *key);
        Ok(Self {
            map,
            guard,
            predecessor,
            successor,
            hit: hit.map(|node| &node.payload),
        })
    }

    fn value(&self) -> Result<Option<&'g V>, Conflict> {
        let Some(hit) = self.hit else { return Ok(None) };
        let load = || hit.value.load(Acquire, self.guard);
        flaw!(SINGLETON_GET_IGNORES_LOCK => {
            // SAFETY: as below.
            return Ok(unsafe { load().as_ref() });
        });
        let value = peek(hit, load)?;
        // SAFETY: a replaced value outlives this thread's pin.
        Ok(unsafe { value.as_ref() })
    }

    fn put(&self, key: &K, value: &V, mode: Put) -> Result<Option<V>, Conflict> {
        match self.hit {
            Some(_) if mode == Put::IfAbsent => Ok(self.value()?.cloned()),
            Some(hit) => self.replace(hit, value.clone()).map(Some),
            None => self.insert(key.clone(), value.clone()).map(|()| None),
        }
    }

    fn replace(&self, hit: &'g Cell<K, V, LEVELS>, value: V) -> Result<V, Conflict> {
        let (mark, lock) = self.lock_to_replace(hit)?;
        let before = hit.replace_value(value, self.guard);
        lock.release_as(mark);
        Ok(before.clone())
    }

    fn insert(&self, key: K, value: V) -> Result<(), Conflict> {
        let (mark, gap) = self.lock_to_insert()?;
        let node = Node::new(key, Cell::new(mark, value, self.successor)).into_shared(self.guard);
        self.predecessor.next.store(node, Release);
        flaw!(SINGLETON_INSERT_UNMARKED => let mark = gap.word);
        gap.release_as(mark);
        // SAFETY: this thread made the node, and was pinned before it published it.
        unsafe { self.map.index.raise(node, None, self.guard) };
        Ok(())
    }

    fn remove(&self) -> Result<Option<V>, Conflict> {
        let Some(hit) = self.hit else { return Ok(None) };
        let (mark, gap, victim) = self.lock_to_remove(hit)?;
        // Relaxed: the lock has acquired what its last holder wrote.
        let value = hit.value.load(Relaxed, self.guard);
        let next = hit.next.load(Relaxed, self.guard);
        self.predecessor.next.store(next, Release);
        victim.release_as(mark.deleted_if(true));
        gap.release_as(mark);
        // SAFETY: this thread took the node out of the list, and its pin keeps node and value.
        unsafe {
            self.map.unindex(self.successor, self.guard);
            Ok(value.as_ref().cloned())
        }
    }

    /// Takes the lock and only then loads the mark, as do the next two.
    fn lock_to_replace(&self, hit: &'g Cell<K, V, LEVELS>) -> Result<(Word, Lock<'g>), Conflict> {
        flaw!(SINGLETON_EARLY_CLOCK => return Ok((self.mark(), lock(hit)?)));
        let lock = lock(hit)?;
        flaw!(SINGLETON_KEEPS_OLD_MARK if lock.word.is_by_singleton() =>
            return Ok((lock.word, lock)));
        Ok((self.mark(), lock))
    }

    fn lock_to_insert(&self) -> Result<(Word, Lock<'g>), Conflict> {
        flaw!(SINGLETON_EARLY_CLOCK => return Ok((self.mark(), self.lock_gap()?)));
        let gap = self.lock_gap()?;
        Ok((self.mark(), gap))
    }

    fn lock_to_remove(
        &self,
        hit: &'g Cell<K, V, LEVELS>,
    ) -> Result<(Word, Lock<'g>, Lock<'g>), Conflict> {
        flaw!(SINGLETON_EARLY_CLOCK => return Ok((self.mark(), self.lock_gap()?, lock(hit)?)));
        let gap = self.lock_gap()?;
        flaw!(REMOVE_CLOCK_BETWEEN_LOCKS => return Ok((self.mark(), gap, lock(hit)?)));
        let victim = lock(hit)?;
        Ok((self.mark(), gap, victim))
    }

    /// Locks the predecessor, if it still is that.
    fn lock_gap(&self) -> Result<Lock<'g>, Conflict> {
        let lock = lock(self.predecessor)?;
        // Relaxed: the lock has acquired what its last holder wrote.
        let is_unchanged = self.predecessor.next.load(Relaxed, self.guard) == self.successor;
        is_unchanged.then_some(lock).ok_or(Conflict)
    }

    #[track_caller]
    fn mark(&self) -> Word {
        self.map.clock.mark()
    }
}
