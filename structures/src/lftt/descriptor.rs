//! A transaction as its helpers see it: the operations, and the status that decides them.

use std::ops::Deref;
use std::ptr;

use smallvec::SmallVec;
use txfuzz_sync::atomic::AtomicUsize;
use txfuzz_sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use txfuzz_sync::epoch::{Guard, Owned, Shared};

use super::flaws::*;
use super::{Operation, Outcome};
use crate::aside::flaw;

/// A transaction. It lives until nobody may stamp for it and the last of its stamps is replaced.
pub(super) struct Descriptor<K> {
    /// `ACTIVE`, changed once. The index of a refusal is part of it, so no loser can overwrite it.
    status: AtomicUsize,
    /// One for each stamp, and those that threads have in hand for stamps to come.
    shares: AtomicUsize,
    /// The outcome if every operation succeeds.
    pub(super) goal: Outcome,
    pub(super) steps: SmallVec<[Step<K>; 4]>,
}

/// An operation in its place. A stamp is a pointer to one of these.
pub(super) struct Step<K> {
    pub(super) operation: Operation<K>,
    pub(super) index: usize,
    descriptor: *const Descriptor<K>,
}

// SAFETY: the pointer leads to the descriptor that holds the step, and is only read.
unsafe impl<K: Send + Sync> Send for Step<K> {}
// SAFETY: as above.
unsafe impl<K: Send + Sync> Sync for Step<K> {}

/// A descriptor that a pin keeps from being freed for `'g`.
pub(super) struct Transaction<'g, K>(Shared<'g, Descriptor<K>>);

const ACTIVE: usize = 0;

fn encode(outcome: Outcome) -> usize {
    match outcome {
        Outcome::Committed => 1,
        Outcome::WouldCommit => 2,
        Outcome::CycleAbort => 3,
        Outcome::Refused(index) => 4 + index,
    }
}

fn decode(status: usize) -> Option<Outcome> {
    match status {
        ACTIVE => None,
        1 => Some(Outcome::Committed),
        2 => Some(Outcome::WouldCommit),
        3 => Some(Outcome::CycleAbort),
        _ => Some(Outcome::Refused(status - 4)),
    }
}

impl<K> Descriptor<K> {
    /// An active transaction of at least one step. Its owner has a share in hand for each step, so
    /// one that commits unhelped never touches the count.
    pub(super) fn create(
        operations: impl IntoIterator<Item = Operation<K>>,
        goal: Outcome,
        guard: &Guard,
    ) -> Transaction<'_, K> {
        let step = |(index, operation)| Step {
            operation,
            index,
            descriptor: ptr::null(),
        };
        let steps: SmallVec<_> = operations.into_iter().enumerate().map(step).collect();
        let descriptor = Self {
            status: AtomicUsize::new(ACTIVE),
            shares: AtomicUsize::new(steps.len()),
            goal,
            steps,
        };
        let mut descriptor = Owned::new(descriptor).into_shared(guard);
        let address = descriptor.as_raw();
        // SAFETY: nobody else knows the descriptor yet.
        for step in unsafe { &mut descriptor.deref_mut().steps } {
            step.descriptor = address;
        }
        Transaction(descriptor)
    }

    /// How the transaction ended, unless it is still active.
    #[track_caller]
    pub(super) fn outcome(&self) -> Option<Outcome> {
        decode(self.status.load(SeqCst))
    }

    /// Ends the transaction unless it has ended, and returns the outcome that stands.
    #[track_caller]
    pub(super) fn finish(&self, outcome: Outcome) -> Outcome {
        let status = encode(outcome);
        flaw!(CYCLE_ABORT_OVERWRITES if outcome == Outcome::CycleAbort => {
            self.status.store(status, SeqCst);
            return outcome;
        });
        let earlier = self.status.compare_exchange(ACTIVE, status, SeqCst, SeqCst);
        earlier.err().and_then(decode).unwrap_or(outcome)
    }

    /// Takes a share for a new stamp. False if the descriptor is retired already.
    #[track_caller]
    pub(super) fn try_share(&self) -> bool {
        flaw!(COUNT_REVIVED => {
            let add = |shares| Some(shares + 1);
            return self.shares.fetch_update(Relaxed, Relaxed, add).is_ok();
        });
        let add = |shares| (shares > 0).then_some(shares + 1);
        // Relaxed: the stamp publishes the share to whoever will give it up.
        self.shares.fetch_update(Relaxed, Relaxed, add).is_ok()
    }
}

impl<K> Step<K> {
    /// The transaction that this step is part of.
    pub(super) fn transaction(&self) -> Transaction<'_, K> {
        Transaction(Shared::from(self.descriptor))
    }
}

impl<'g, K> Transaction<'g, K> {
    #[track_caller]
    pub(super) fn descriptor(self) -> &'g Descriptor<K> {
        // SAFETY: it comes from `create` or from a reference to one of its steps, each good for `'g`.
        unsafe { self.0.deref() }
    }

    /// Gives up `count` shares. The last one retires the descriptor.
    ///
    /// # Safety
    /// The caller holds them, and no stamp in a node stands on them.
    #[track_caller]
    pub(super) unsafe fn release(self, count: usize, guard: &Guard) {
        // AcqRel: the removal of every stamp must happen before the retirement.
        if count > 0 && self.shares.fetch_sub(count, AcqRel) == count {
            // SAFETY: no stamp leads here, and `try_share` lets no new one be made.
            unsafe { guard.defer_destroy(self.0) };
        }
    }
}

impl<K> Deref for Transaction<'_, K> {
    type Target = Descriptor<K>;

    #[track_caller]
    fn deref(&self) -> &Descriptor<K> {
        self.descriptor()
    }
}

impl<K> Clone for Transaction<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Transaction<'_, K> {}

impl<K> PartialEq for Transaction<'_, K> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}
