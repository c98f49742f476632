//! The lock-free skiplist under both the LFTT sets and the TDSL index.
//!
//! A node leaves in two steps: its pointers are marked from the top down, and then any search that
//! meets it unlinks it. It counts its links, so it is retired only when the last one is gone.

mod build;
pub(crate) mod flaws;
mod node;

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::ptr;

use txfuzz_sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use txfuzz_sync::epoch::{self, Atomic, Guard, Shared};

use crate::aside::{flaw, recap};
use flaws::*;
pub(crate) use node::Node;

/// The tag of a pointer whose node is leaving.
const MARK: usize = 1;

/// What a structure keeps in a node.
pub(crate) trait Payload {
    /// 1 if the bottom level decides which keys exist, 0 if every level is a mere shortcut.
    const EXACT_LEVELS: usize;
}

/// The head of a skiplist, which owns the links.
pub(crate) struct Towers<K, P: Payload, const LEVELS: usize> {
    head: [Atomic<Node<K, P, LEVELS>>; LEVELS],
}

/// Where a search found the place of a key.
pub(crate) struct Position<'g, K, P, const LEVELS: usize> {
    /// The last node with a smaller key.
    pub(crate) below: Shared<'g, Node<K, P, LEVELS>>,
    /// At each level that was asked for, the pointer that leads to the successor.
    links: [&'g Atomic<Node<K, P, LEVELS>>; LEVELS],
    successors: [Shared<'g, Node<K, P, LEVELS>>; LEVELS],
}

impl<'g, K: Ord, P, const LEVELS: usize> Position<'g, K, P, LEVELS> {
    /// The node that the bottom level has for `key`.
    pub(crate) fn node_for(&self, key: &K) -> Option<&'g Node<K, P, LEVELS>> {
        // SAFETY: the search saw the successor linked while pinned for `'g`.
        unsafe { self.successors[0].as_ref() }.filter(|node| node.key == *key)
    }
}

impl<K: Ord, P: Payload, const LEVELS: usize> Towers<K, P, LEVELS> {
    pub(crate) fn new() -> Self {
        const { assert!(LEVELS > 0, "a skiplist needs a level") };
        Self {
            head: std::array::from_fn(|_| Atomic::null()),
        }
    }

    /// Finds the place of `key` in the lowest `levels`, and unlinks the marked nodes on the way.
    pub(crate) fn search<'g>(
        &'g self,
        key: &K,
        levels: usize,
        guard: &'g Guard,
    ) -> Position<'g, K, P, LEVELS> {
        recap!(let start);
        // Only the progress of another thread spoils a try, so there is nothing to wait for.
        loop {
            recap!(start);
            if let Some(position) = self.try_search(key, levels, guard) {
                return position;
            }
        }
    }

    fn try_search<'g>(
        &'g self,
        key: &K,
        levels: usize,
        guard: &'g Guard,
    ) -> Option<Position<'g, K, P, LEVELS>> {
        let mut position = Position {
            below: Shared::null(),
            links: self.head.each_ref(),
            successors: [Shared::null(); LEVELS],
        };
        let mut tower = &self.head;
        recap!(let start);
        for level in (0..LEVELS).rev() {
            let mut current = tower[level].load(Self::at(level, Acquire), guard);
            if current.tag() == MARK {
                return None;
            }
            // SAFETY: an unmarked pointer of a linked node led here while this thread was pinned.
            while let Some(node) = unsafe { current.as_ref() } {
                recap!(start, level, position, current.as_raw());
                let next = node.tower[level].load(Self::at(level, Acquire), guard);
                if next.tag() == MARK {
                    Self::unlink(&tower[level], level, current, next.with_tag(0), guard)?;
                } else if node.key < *key {
                    (tower, position.below) = (&node.tower, current);
                } else {
                    break;
                }
                current = next.with_tag(0);
            }
            if level < levels {
                position.links[level] = &tower[level];
                position.successors[level] = current;
            }
            recap!(start, level, position);
        }
        Some(position)
    }

    /// Swings `link` past a marked node, unless it has changed.
    fn unlink<'g>(
        link: &Atomic<Node<K, P, LEVELS>>,
        level: usize,
        node: Shared<'g, Node<K, P, LEVELS>>,
        next: Shared<'g, Node<K, P, LEVELS>>,
        guard: &'g Guard,
    ) -> Option<()> {
        // Relaxed on failure: the search starts again and uses nothing that it saw here.
        link.compare_exchange(node, next, Self::at(level, Release), Relaxed, guard)
            .ok()?;
        flaw!(RETIRE_LINKED_TOWER if level == 0 => {
            // SAFETY: none; this is the flaw.
            unsafe { guard.defer_destroy(node) };
            return Some(());
        });
        // SAFETY: this thread removed the link, so the link's share is its own.
        unsafe { Node::release(node, guard) };
        Some(())
    }

    /// Marks that very node for the next search to unlink. Any thread may, any number of times.
    pub(crate) fn mark(node: &Node<K, P, LEVELS>, guard: &Guard) {
        recap!(let start);
        for level in (0..node.height).rev() {
            // AcqRel: a search that restarts at this mark must then see the marks above it.
            node.tower[level].fetch_or(MARK, Self::at(level, AcqRel), guard);
            recap!(start, level);
        }
    }

    /// Marks a node and unlinks it.
    pub(crate) fn bury(&self, node: &Node<K, P, LEVELS>, guard: &Guard) {
        if node.height > 0 {
            Self::mark(node, guard);
            self.search(&node.key, 0, guard);
        }
    }

    /// The payloads along the bottom level.
    pub(crate) fn payloads(&mut self) -> impl Iterator<Item = &P> {
        // SAFETY: `&mut self` shuts out every other thread, and links keep their nodes alive.
        let follow = |link: &Atomic<Node<K, P, LEVELS>>| unsafe {
            link.load(Relaxed, epoch::unprotected()).as_ref()
        };
        std::iter::successors(follow(&self.head[0]), move |node| follow(&node.tower[0]))
            .map(|node| &node.payload)
    }

    /// The ordering of an access to a pointer at `level`.
    ///
    /// A shortcut only has to publish the node that it leads to, and may be stale. A gap in an exact
    /// level is a result, and all threads must agree on the order in which gaps were filled.
    fn at(level: usize, for_shortcut: Ordering) -> Ordering {
        flaw!(GAP_ACQUIRE_ONLY => return for_shortcut);
        if level < P::EXACT_LEVELS {
            SeqCst
        } else {
            for_shortcut
        }
    }
}

impl<K, P: Payload, const LEVELS: usize> Drop for Towers<K, P, LEVELS> {
    fn drop(&mut self) {
        // SAFETY: `&mut self` shuts out every other thread, which also makes Relaxed enough.
        let guard = unsafe { epoch::unprotected() };
        for level in (0..LEVELS).rev() {
            let mut current = self.head[level].load(Relaxed, guard);
            // SAFETY: the share of the link that led here keeps the node alive.
            while let Some(node) = unsafe { current.as_ref() } {
                let next = node.tower[level].load(Relaxed, guard).with_tag(0);
                // SAFETY: that link is never followed again.
                unsafe { Node::release(current, guard) };
                current = next;
            }
        }
    }
}

/// Only for recaps.
impl<K, P, const LEVELS: usize> Position<'_, K, P, LEVELS> {
    /// What matters to a thread that will use only `levels`.
    fn gaps(&self, levels: Range<usize>) -> impl Hash {
        let gap = |level: usize| {
            (
                ptr::from_ref(self.links[level]),
                self.successors[level].as_raw(),
            )
        };
        std::array::from_fn::<_, LEVELS, _>(|level| levels.contains(&level).then(|| gap(level)))
    }

    /// What matters to a thread that is about to link `node` here.
    pub(crate) fn for_linking(&self, node: &Node<K, P, LEVELS>) -> impl Hash {
        (ptr::from_ref(node), self.gaps(0..node.height))
    }
}

/// Only for recaps.
impl<K, P, const LEVELS: usize> Hash for Position<'_, K, P, LEVELS> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.below.as_raw(), self.gaps(0..LEVELS)).hash(hasher);
    }
}
