//! Linking a new node, level by level.

use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use txfuzz_sync::epoch::{Guard, Owned, Shared};

use super::flaws::{
    RETIRE_LINKED_TOWER, SHORTCUT_LINK_RELAXED, TOWER_BUILT_DOWNWARD, TOWER_KEEPS_OLD_SUCCESSOR,
    TOWER_SKIPS_BUSY_LEVEL,
};
use super::{MARK, Node, Payload, Position, Towers};

impl<K: Ord, P: Payload, const LEVELS: usize> Towers<K, P, LEVELS> {
    /// Links `node` into an exact bottom level and raises its tower, unless the gap has changed.
    pub(crate) fn insert<'g>(
        &'g self,
        node: Owned<Node<K, P, LEVELS>>,
        position: Position<'g, K, P, LEVELS>,
        guard: &'g Guard,
    ) -> Option<&'g Node<K, P, LEVELS>> {
        let (link, successor) = (position.links[0], position.successors[0]);
        // Relaxed: the node is still private, and a failure only frees it.
        node.tower[0].store(successor, Relaxed);
        let node = link
            .compare_exchange(successor, node, SeqCst, Relaxed, guard)
            .ok()?;
        // SAFETY: this thread linked the node while pinned, and is its builder.
        unsafe {
            self.raise(node, Some(position), guard);
            Some(node.deref())
        }
    }

    /// Links the shortcuts of `node`, starting from `position` if there has been a search.
    ///
    /// # Safety
    /// Only once, by the node's creator, pinned since before the node was published.
    pub(crate) unsafe fn raise<'g>(
        &'g self,
        pointer: Shared<'g, Node<K, P, LEVELS>>,
        position: Option<Position<'g, K, P, LEVELS>>,
        guard: &'g Guard,
    ) {
        // SAFETY: the caller's pin is older than any retirement of the node.
        let node = unsafe { pointer.deref() };
        if node.height == P::EXACT_LEVELS {
            return;
        }
        let mut position = position.unwrap_or_else(|| self.search(&node.key, guard));
        let mut levels = P::EXACT_LEVELS..node.height;
        let link = |level| self.link_shortcut(pointer, level, &mut position, guard);
        let is_complete = if TOWER_BUILT_DOWNWARD.is_on() {
            levels.rev().all(link)
        } else {
            levels.all(link)
        };
        // A link may have landed after the search that was to remove it. The top is marked first.
        let top = &node.tower[node.height - 1];
        let is_leaving = !is_complete || top.load(Acquire, guard).tag() == MARK;
        if is_leaving && !RETIRE_LINKED_TOWER.is_on() {
            self.bury(node, guard);
        }
        // SAFETY: this is the builder's share, and the builder links nothing more.
        unsafe { Node::release(pointer, guard) };
    }

    /// Links one level for the node's builder. False if the node is leaving.
    fn link_shortcut<'g>(
        &'g self,
        pointer: Shared<'g, Node<K, P, LEVELS>>,
        level: usize,
        position: &mut Position<'g, K, P, LEVELS>,
        guard: &'g Guard,
    ) -> bool {
        // SAFETY: the builder holds a share.
        let node = unsafe { pointer.deref() };
        let mut aim = None;
        loop {
            let (link, successor) = (position.links[level], position.successors[level]);
            if !(TOWER_KEEPS_OLD_SUCCESSOR.is_on() && aim.is_some()) {
                let own = &node.tower[level];
                let previous = aim.replace(successor).unwrap_or_default();
                // Relaxed: the link below publishes it. Acquire on failure, to see the removal.
                let aimed = own.compare_exchange(previous, successor, Relaxed, Acquire, guard);
                if aimed.is_err() {
                    return false;
                }
            }
            node.add_share();
            // Release: whoever follows the link must see the node's pointers and its new share.
            let order = crate::unless(&SHORTCUT_LINK_RELAXED, Release, Relaxed);
            let linked = link.compare_exchange(successor, pointer, order, Relaxed, guard);
            if linked.is_ok() {
                return true;
            }
            // SAFETY: the share was for a link that was not made.
            unsafe { Node::release(pointer, guard) };
            if TOWER_SKIPS_BUSY_LEVEL.is_on() {
                return true;
            }
            *position = self.search(&node.key, guard);
        }
    }
}
