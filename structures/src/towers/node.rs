//! A node, and the count that decides when it is retired.

use txfuzz_sync::atomic::AtomicUsize;
use txfuzz_sync::atomic::Ordering::AcqRel;
use txfuzz_sync::epoch::{Atomic, Guard, Owned, Shared};

use super::Payload;

/// A key, what its structure keeps for it, and a tower of markable pointers.
pub(crate) struct Node<K, P, const LEVELS: usize> {
    pub(crate) key: K,
    pub(crate) payload: P,
    pub(crate) height: usize,
    /// One for being in the structure, and one for each shortcut that is linked or may yet be.
    shares: AtomicUsize,
    /// A marked pointer never changes again.
    pub(super) tower: [Atomic<Self>; LEVELS],
}

impl<K, P: Payload, const LEVELS: usize> Node<K, P, LEVELS> {
    /// An unlinked node, which has each further shortcut with probability one half.
    #[track_caller]
    pub(crate) fn new(key: K, payload: P) -> Owned<Self> {
        let shortcuts = match LEVELS - P::EXACT_LEVELS {
            0 => 0,
            most => most.min(txfuzz_sync::random().trailing_ones() as usize),
        };
        Owned::new(Self {
            key,
            payload,
            height: P::EXACT_LEVELS + shortcuts,
            shares: AtomicUsize::new(1 + shortcuts),
            tower: std::array::from_fn(|_| Atomic::null()),
        })
    }

    /// Gives up a share. The last one retires the node.
    ///
    /// # Safety
    /// The caller holds a share, and the link that it stood for is gone or will never be made.
    #[track_caller]
    pub(crate) unsafe fn release(node: Shared<'_, Self>, guard: &Guard) {
        // SAFETY: the caller's share has kept the node alive.
        let shares = unsafe { &node.deref().shares };
        // AcqRel: every unlink must happen before the retirement.
        if shares.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: no link is left, and none will be made.
            unsafe { guard.defer_destroy(node) };
        }
    }
}
