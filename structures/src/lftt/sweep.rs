//! Removing the nodes of keys that a finished transaction left absent.

use std::ptr;

use super::Outcome;
use super::flaws::*;
use super::run::{Node, Run};
use super::stamp::State;
use crate::Key;
use crate::aside::{flaw, recap};

impl<K: Key, const LEVELS: usize> Run<'_, '_, K, LEVELS> {
    /// Kills the nodes in which this run left an absent key. Whoever has changed one since has taken
    /// it over. So nobody kills another's vacant node, which two inserts could keep up for ever.
    pub(super) fn sweep(&self, outcome: Outcome, remove: impl Fn(&Node<K, LEVELS>)) {
        recap!(let start);
        for &(node, state) in &self.touched {
            recap!(start, ptr::from_ref(node));
            let is_garbage = match state {
                State::Stamped(stamp) => !stamp.is_present_after(outcome),
                State::Vacant | State::Dead => true,
            };
            // SAFETY: the new state is no stamp.
            if is_garbage && unsafe { node.payload.replace(state, State::Dead, self.guard) } {
                remove(node);
            }
        }
    }

    pub(super) fn bury(&self, node: &Node<K, LEVELS>) {
        flaw!(UNLINK_BY_KEY => return self.bury_by_key(&node.key));
        self.towers.bury(node, self.guard);
    }
}

/// Only for flaws.
impl<K: Key, const LEVELS: usize> Run<'_, '_, K, LEVELS> {
    /// Kills and buries whichever node has `key` by now.
    fn bury_by_key(&self, key: &K) {
        if let Some(found) = self.towers.search(key, 1, self.guard).node_for(key) {
            found.payload.clear(self.guard);
            self.towers.bury(found, self.guard);
        }
    }
}
