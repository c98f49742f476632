//! The version clock.
//!
//! Every access is `SeqCst`. A singleton locks and then loads the clock, while a transaction loads
//! the clock and then looks for locks: one of the two must see the other.

use txfuzz_sync::Arc;
use txfuzz_sync::atomic::AtomicU64;
use txfuzz_sync::atomic::Ordering::{Relaxed, SeqCst};

use super::Transaction;
use super::flaws::*;
use crate::Conflict;
use crate::aside::flaw;
use crate::control::Word;

/// Orders the transactions of the maps and queues that were made with it. A clone is the same clock.
#[derive(Clone, Debug, Default)]
pub struct Clock(Arc<AtomicU64>);

impl Clock {
    /// A clock of its own.
    pub fn new() -> Self {
        Self::default()
    }

    /// Begins a transaction.
    pub fn begin(&self) -> Transaction<'_> {
        Transaction::begin(self)
    }

    /// Runs `body` in one transaction after another, until one commits.
    pub fn atomically<'a, R>(
        &'a self,
        mut body: impl FnMut(&mut Transaction<'a>) -> Result<R, Conflict>,
    ) -> R {
        crate::retry(|| {
            let mut tx = self.begin();
            let result = body(&mut tx)?;
            tx.commit().map(|()| result)
        })
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    #[track_caller]
    pub(super) fn now(&self) -> u64 {
        self.0.load(SeqCst)
    }

    /// The word that a singleton leaves on what it changes. It must hold its locks.
    #[track_caller]
    pub(super) fn mark(&self) -> Word {
        flaw!(SINGLETON_CLOCK_RELAXED => return Word::by_singleton(self.0.load(Relaxed)));
        Word::by_singleton(self.now())
    }

    /// Advances the clock, and returns the new time.
    #[track_caller]
    pub(super) fn tick(&self) -> u64 {
        self.0.fetch_add(1, SeqCst) + 1
    }

    /// Sees to it that the clock is past `time`.
    #[track_caller]
    pub(super) fn pass(&self, time: u64) {
        flaw!(CLOCK_BUMP_BY_STORE => return self.0.store(time + 1, SeqCst));
        self.tick();
    }
}
