//! The word in each node that says whether its key is present.
//!
//! While a transaction is active, its stamp is replaced only by a later stamp of its own. A stamp is
//! thus a lock, which others release by finishing its holder. A word never returns to an earlier
//! value.
//!
//! Stamps, statuses and the bottom level are `SeqCst`. A refusal writes nothing, so with anything
//! weaker two refused transactions could see two commits in opposite orders.

use std::hash::{Hash, Hasher};
use std::ptr;

use txfuzz_sync::atomic::Ordering::{Relaxed, SeqCst};
use txfuzz_sync::epoch::{Atomic, Guard, Pointer, Shared};

use super::Outcome;
use super::descriptor::{Step, Transaction};
use super::flaws::*;
use crate::aside::flaw;
use crate::towers::Payload;

/// The last operation on a key.
pub(super) struct Stamp<'g, K> {
    pub(super) step: &'g Step<K>,
    /// Whether the key was present before the step's transaction first stamped it.
    pub(super) before: bool,
}

impl<'g, K> Stamp<'g, K> {
    pub(super) fn transaction(self) -> Transaction<'g, K> {
        self.step.transaction()
    }

    /// Whether the key is present, now that the stamp's transaction has ended with `outcome`.
    pub(super) fn is_present_after(self, outcome: Outcome) -> bool {
        flaw!(NO_LOGICAL_STATUS => let outcome = Outcome::Committed);
        if outcome == Outcome::Committed {
            return self.step.operation.leaves_key();
        }
        flaw!(ABORT_STATE_FROM_OP => return self.step.operation.needs_key());
        self.before
    }
}

/// What a [`StampWord`] holds.
pub(super) enum State<'g, K> {
    /// Linked but never stamped: the key is absent.
    Vacant,
    Stamped(Stamp<'g, K>),
    /// For good: the node no longer speaks for its key.
    Dead,
}

impl<'g, K> State<'g, K> {
    fn pack(self) -> Shared<'g, Step<K>> {
        match self {
            Self::Vacant => Shared::null(),
            Self::Dead => Shared::null().with_tag(1),
            Self::Stamped(Stamp { step, before }) => {
                Shared::from(ptr::from_ref(step)).with_tag(before.into())
            }
        }
    }

    /// # Safety
    /// `bits` was in a word at some time during the pin that lasts for `'g`.
    #[track_caller]
    unsafe fn unpack(bits: Shared<'g, Step<K>>) -> Self {
        // SAFETY: while it was in the word, the stamp held a share of its descriptor.
        match (unsafe { bits.as_ref() }, bits.tag() == 1) {
            (Some(step), before) => Self::Stamped(Stamp { step, before }),
            (None, false) => Self::Vacant,
            (None, true) => Self::Dead,
        }
    }

    /// # Safety
    /// The caller has taken this state out of a word.
    #[track_caller]
    unsafe fn release(self, guard: &Guard) {
        if let Self::Stamped(stamp) = self {
            // SAFETY: the caller's promise.
            unsafe { stamp.transaction().release(1, guard) };
        }
    }
}

/// An atomic [`State`], which holds a share of the descriptor that it points into.
pub(super) struct StampWord<K>(Atomic<Step<K>>);

impl<K> Payload for StampWord<K> {
    const EXACT_LEVELS: usize = 1;
}

impl<K> StampWord<K> {
    /// A stamp needs a share of its descriptor before the word is shared.
    pub(super) fn new(state: State<'_, K>) -> Self {
        Self(Atomic::from(state.pack()))
    }

    #[track_caller]
    pub(super) fn load<'g>(&self, guard: &'g Guard) -> State<'g, K> {
        // SAFETY: it was in the word just now.
        unsafe { State::unpack(self.0.load(SeqCst, guard)) }
    }

    /// Replaces `old` by `new`, unless the word has changed.
    ///
    /// # Safety
    /// For a stamp, the caller has a share of its descriptor, which passes to the word on success.
    #[track_caller]
    pub(super) unsafe fn replace(
        &self,
        old: State<'_, K>,
        new: State<'_, K>,
        guard: &Guard,
    ) -> bool {
        // Relaxed on failure: the value is not used.
        let exchange = (self.0).compare_exchange(old.pack(), new.pack(), SeqCst, Relaxed, guard);
        if exchange.is_ok() {
            // SAFETY: this thread took `old` out of the word.
            unsafe { old.release(guard) };
        }
        exchange.is_ok()
    }

    /// Makes the word dead, whatever it holds.
    #[track_caller]
    pub(super) fn clear(&self, guard: &Guard) {
        // SAFETY: it was in the word just now, and this thread took it out.
        unsafe { State::unpack(self.0.swap(State::Dead.pack(), SeqCst, guard)).release(guard) };
    }
}

impl<K> Clone for Stamp<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Stamp<'_, K> {}

impl<K> Clone for State<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for State<'_, K> {}

impl<K> Hash for State<'_, K> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.pack().into_usize().hash(hasher);
    }
}

impl<K> PartialEq for State<'_, K> {
    fn eq(&self, other: &Self) -> bool {
        self.pack() == other.pack()
    }
}
