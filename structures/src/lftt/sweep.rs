//! Removing the nodes of keys that a finished transaction left absent.

use super::Outcome;
use super::flaws::UNLINK_BY_KEY;
use super::run::{Node, Run};
use super::stamp::State;
use crate::Key;

impl<K: Key, const LEVELS: usize> Run<'_, '_, K, LEVELS> {
    /// Kills the nodes that this run touched and that now stand for an absent key.
    pub(super) fn sweep(&self, outcome: Outcome) {
        for &node in &self.touched {
            let state = node.payload.load(self.guard);
            let is_garbage = match state {
                // This run linked it. Killing the vacant nodes of others could go on for ever.
                State::Vacant => true,
                State::Stamped(stamp) => {
                    stamp.transaction() == self.transaction && !stamp.is_present_after(outcome)
                }
                State::Dead => false,
            };
            if is_garbage && node.payload.replace(state, State::Dead, self.guard) {
                self.bury(node);
            }
        }
    }

    fn bury(&self, node: &Node<K, LEVELS>) {
        if !UNLINK_BY_KEY.is_on() {
            self.towers.bury(node, self.guard);
        } else if let Some(found) = self
            .towers
            .search(&node.key, self.guard)
            .node_for(&node.key)
        {
            found.payload.clear(self.guard);
            self.towers.bury(found, self.guard);
        }
    }
}
