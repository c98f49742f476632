//! Linking a new node, level by level.

use std::cell::Cell;

use txfuzz_sync::Recap;
use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use txfuzz_sync::epoch::{Guard, Owned, Shared};

use super::flaws::{
    RETIRE_LINKED_TOWER, SHORTCUT_LINK_RELAXED, TOWER_BUILT_DOWNWARD, TOWER_KEEPS_OLD_SUCCESSOR,
    TOWER_SKIPS_BUSY_LEVEL,
};
use super::{MARK, Node, Payload, Position, Towers};
use crate::Finally;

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
        let recap = Recap::start();
        let mut position = position.unwrap_or_else(|| self.search(&node.key, node.height, guard));
        let mut unlinked = P::EXACT_LEVELS..node.height;
        while let Some(level) = match TOWER_BUILT_DOWNWARD.is_on() {
            true => unlinked.next_back(),
            false => unlinked.next(),
        } {
            let is_linked = self.link_shortcut(pointer, level, &mut position, guard);
            untried.set(unlinked.len());
            if !is_linked {
                // SAFETY: this is the share of a link that will never be made.
                unsafe { Node::release(pointer, guard) };
            }
            recap.keep((level, position.gaps(unlinked.clone())));
        }
        // A link may have landed after the search that was to remove it. The top is marked first.
        let top = node.tower[node.height - 1].load(Acquire, guard);
        if top.tag() == MARK && !RETIRE_LINKED_TOWER.is_on() {
            self.bury(node, guard);
        }
        recap.keep(());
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
        let (mut aim, recap) = (None, Recap::start());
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
            // Release: whoever follows the link must see the node's pointers.
            let order = crate::unless(&SHORTCUT_LINK_RELAXED, Release, Relaxed);
            let linked = link.compare_exchange(successor, pointer, order, Relaxed, guard);
            if linked.is_ok() {
                return true;
            }
            if TOWER_SKIPS_BUSY_LEVEL.is_on() {
                return false;
            }
            recap.keep(aim.map(|node| node.as_raw()));
            *position = self.search(&node.key, node.height, guard);
        }
    }
}
