//! The map's part in a commit or an abort.

use txfuzz_sync::atomic::Ordering::Release;
use txfuzz_sync::epoch::{self, Guard};

use super::log::{MapLog, Write};
use super::{Node, SkipList};
use crate::aside::flaw;
use crate::control::{Lock, Word};
use crate::tdsl::flaws::*;
use crate::tdsl::transaction::{Log, Snapshot};
use crate::towers::Towers;
use crate::{Conflict, Item, Key};

impl<'a, K: Key, V: Item, const LEVELS: usize> Log for MapLog<'a, K, V, LEVELS> {
    fn lock(&mut self) -> Result<(), Conflict> {
        for write in self.writes.iter_mut().filter(|write| !write.is_new) {
            let control = &self.map.cell(write.node).control;
            write.lock = Some(Lock::try_take(control).ok_or(Conflict)?);
        }
        Ok(())
    }

    fn validate(&mut self, snapshot: &Snapshot<'_>) -> Result<(), Conflict> {
        for &node in &self.reads {
            let control = &self.map.cell(node).control;
            let own = self.writes.iter_mut().find(|write| write.node == node);
            let lock = own.and_then(|write| write.lock.as_mut());
            let word = match &lock {
                Some(lock) => lock.word,
                None => control.validate().ok_or(Conflict)?,
            };
            let verdict = snapshot.test(word);
            flaw!(VALIDATION_CLEARS_FLAG if verdict.is_err() => match lock {
                Some(lock) => lock.word = word.without_singleton_flag(),
                None => control.clear_singleton_flag(),
            });
            verdict?;
        }
        Ok(())
    }

    fn has_changes(&self) -> bool {
        !self.writes.is_empty()
    }

    fn publish(&mut self, version: u64, guard: &Guard) {
        self.is_published = true;
        let (map, word) = (self.map, Word::committed(version));
        let store = |write: &mut Write<'a, K, V, LEVELS>| {
            if write.is_deleted {
                return;
            }
            let cell = map.cell(write.node);
            if let Some(next) = write.next {
                cell.next.store(next, Release);
            }
            if let Some(value) = write.value.take() {
                cell.replace_value(value, guard);
            }
        };
        // New nodes are never locked, so they must be complete before anything points at them.
        for write in self.writes.iter_mut().filter(|write| write.is_new) {
            store(write);
            flaw!(NEW_NODE_VERSION_ZERO => continue);
            map.cell(write.node).control.unlock(word);
        }
        (self.writes.iter_mut().filter(|write| !write.is_new)).for_each(store);
        for write in &mut self.writes {
            if let Some(lock) = write.lock.take() {
                lock.release_as(word.deleted_if(write.is_deleted));
            }
        }
    }

    fn tidy(&mut self, guard: &Guard) {
        for write in &self.writes {
            self.tidied += 1;
            match (write.is_new, write.is_deleted) {
                // SAFETY: this transaction made the node, and was pinned before it published it.
                (true, false) => unsafe { self.map.index.raise(write.node, None, guard) },
                // SAFETY: this transaction took the node out of the list.
                (false, true) => unsafe { self.map.unindex(write.node, guard) },
                _ => {}
            }
        }
    }
}

impl<K: Key, V: Item, const LEVELS: usize> MapLog<'_, K, V, LEVELS> {
    /// Stands in for the rest of [`Log::tidy`] after a comparison has panicked, and compares nothing.
    /// New nodes stay out of the index, and the next search unlinks the deleted ones.
    #[cold]
    fn abandon_index(&self) {
        let guard = &epoch::pin();
        for write in &self.writes[self.tidied..] {
            let shares = match (SkipList::node(write.node), write.is_new, write.is_deleted) {
                (Some(node), true, false) => node.height,
                (Some(node), false, true) => {
                    Towers::mark(node, guard);
                    1
                }
                _ => 0,
            };
            // SAFETY: they are those of a new node's shortcuts, or the list's of a deleted node.
            (0..shares).for_each(|_| unsafe { Node::release(write.node, guard) });
        }
    }
}

impl<K: Key, V: Item, const LEVELS: usize> Drop for MapLog<'_, K, V, LEVELS> {
    fn drop(&mut self) {
        // Not if the commit itself was cut short, as a failed simulation does: a node that still
        // has its lock may still be in the list.
        let is_unlocked = || self.writes.iter().all(|write| write.lock.is_none());
        if self.is_published && self.tidied < self.writes.len() && is_unlocked() {
            self.abandon_index();
        }
        for write in &self.writes {
            if write.is_new && (write.is_deleted || !self.is_published) {
                // SAFETY: nothing shared has ever pointed at the node.
                drop(unsafe { write.node.into_owned() });
            }
        }
    }
}
