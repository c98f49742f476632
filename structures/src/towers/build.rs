//! Linking a new node, level by level.

use std::cell::Cell;

use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use txfuzz_sync::epoch::{Atomic, Guard, Owned, Shared};

use super::flaws::*;
use super::{MARK, Node, Payload, Position, Towers};
use crate::Finally;
use crate::aside::{flaw, recap};

impl<K: Ord, P: Payload, const LEVELS: usize> Towers<K, P, LEVELS> {
    /// Links `node` into an exact bottom level and raises its tower, unless the gap has changed.
    /// `on_link` sees it in between, since raising compares keys and so may panic.
    pub(crate) fn insert<'g>(
        &'g self,
        node: Owned<Node<K, P, LEVELS>>,
        position: Position<'g, K, P, LEVELS>,
        guard: &'g Guard,
        on_link: impl FnOnce(&'g Node<K, P, LEVELS>),
    ) -> Option<&'g Node<K, P, LEVELS>> {
        let (link, successor) = (position.links[0], position.successors[0]);
        // Relaxed: the node is still private, and a failure only frees it.
        node.tower[0].store(successor, Relaxed);
        let node = link
            .compare_exchange(successor, node, SeqCst, Relaxed, guard)
            .ok()?;
        // SAFETY: this thread linked the node while pinned, and is its builder.
        unsafe {
            let linked = node.deref();
            on_link(linked);
            self.raise(node, Some(position), guard);
            Some(linked)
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
        let untried = Cell::new(node.height - P::EXACT_LEVELS);
        // SAFETY: if a comparison panics, these are the shares of links that will never be made.
        let _rest =
            Finally(|| (0..untried.get()).for_each(|_| unsafe { Node::release(pointer, guard) }));
        recap!(let start);
        let mut position = position.unwrap_or_else(|| self.search(&node.key, node.height, guard));
        for level in P::EXACT_LEVELS..node.height {
            flaw!(TOWER_BUILT_DOWNWARD => let level = node.height - 1 - (level - P::EXACT_LEVELS));
            let is_linked = self.link_shortcut(pointer, level, &mut position, guard);
            untried.set(untried.get() - 1);
            if !is_linked {
                // SAFETY: this is the share of a link that will never be made.
                unsafe { Node::release(pointer, guard) };
            }
            recap!(start, level, position.gaps(level + 1..node.height));
            flaw!(TOWER_BUILT_DOWNWARD =>
                recap!(start, level, position.gaps(P::EXACT_LEVELS..level)));
        }
        // A link may have landed after the search that was to remove it. The top is marked first.
        let is_leaving = node.tower[node.height - 1].load(Acquire, guard).tag() == MARK;
        flaw!(RETIRE_LINKED_TOWER => let is_leaving = false);
        if is_leaving {
            self.bury(node, guard);
        }
        recap!(start);
    }

    /// Links one level for the node's builder. False if the node is leaving: then the levels above
    /// are marked too, and fail in their turn.
    fn link_shortcut<'g>(
        &'g self,
        pointer: Shared<'g, Node<K, P, LEVELS>>,
        level: usize,
        position: &mut Position<'g, K, P, LEVELS>,
        guard: &'g Guard,
    ) -> bool {
        // SAFETY: the builder holds the share of this level.
        let node = unsafe { pointer.deref() };
        let mut aim = None;
        recap!(let start);
        loop {
            let (link, successor) = (position.links[level], position.successors[level]);
            if !Self::aim_at(successor, &node.tower[level], &mut aim, guard) {
                return false;
            }
            // Release: whoever follows the link must see the node's pointers.
            let order = Release;
            flaw!(SHORTCUT_LINK_RELAXED => let order = Relaxed);
            let linked = link.compare_exchange(successor, pointer, order, Relaxed, guard);
            if linked.is_ok() {
                return true;
            }
            flaw!(TOWER_SKIPS_BUSY_LEVEL => return false);
            recap!(start, aim.map(|node| node.as_raw()));
            *position = self.search(&node.key, node.height, guard);
        }
    }

    /// Turns a builder's `own` pointer from its last `aim` to `successor`. False if it is marked.
    fn aim_at<'g>(
        successor: Shared<'g, Node<K, P, LEVELS>>,
        own: &Atomic<Node<K, P, LEVELS>>,
        aim: &mut Option<Shared<'g, Node<K, P, LEVELS>>>,
        guard: &'g Guard,
    ) -> bool {
        flaw!(TOWER_KEEPS_OLD_SUCCESSOR if aim.is_some() => return true);
        let previous = aim.replace(successor).unwrap_or_default();
        // Relaxed: the link to the node publishes it. Acquire on failure, to see the removal.
        let aimed = own.compare_exchange(previous, successor, Relaxed, Acquire, guard);
        aimed.is_ok()
    }
}
