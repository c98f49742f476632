//! Finishing the transaction that is in the way, and breaking rings of them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use smallvec::SmallVec;

use super::Outcome;
use super::descriptor::Transaction;
use super::flaws::*;
use super::run::Run;
use super::stamp::Stamp;
use crate::Key;
use crate::aside::flaw;

impl<'g, K: Key, const LEVELS: usize> Run<'_, 'g, K, LEVELS> {
    /// Ends the active transaction behind `stamp`, and says how, unless one of its keys panics.
    pub(super) fn help(&self, stamp: Stamp<'g, K>) -> Option<Outcome> {
        let transaction = stamp.transaction();
        if self.is_running(transaction) {
            return Some(transaction.finish(Outcome::CycleAbort));
        }
        let helper = Run {
            transaction,
            outer: Some(self),
            shares: 0,
            touched: SmallVec::new(),
            is_settled: false,
            ..*self
        };
        let finish = || helper.finish_from(stamp.step.index + 1);
        match catch_unwind(AssertUnwindSafe(finish)) {
            Ok(outcome) => Some(outcome),
            // Another's key has panicked, and dropping the helper has ended that transaction.
            Err(payload) if payload.is::<&str>() || payload.is::<String>() => None,
            // With no message it is somebody's way to cancel this thread.
            Err(payload) => resume_unwind(payload),
        }
    }

    /// Whether this thread is in the middle of `transaction`, so that helping it would never end.
    fn is_running(&self, transaction: Transaction<'g, K>) -> bool {
        flaw!(NO_CYCLE_CHECK => return self.check_only(None, transaction));
        flaw!(CYCLE_CHECK_CALLER_ONLY => return self.check_only(self.stack().nth(1), transaction));
        flaw!(CYCLE_CHECK_OWN_ONLY => return self.check_only(self.stack().last(), transaction));
        self.stack().any(|running| running == transaction)
    }

    /// The transactions that this thread is in the middle of, innermost first.
    fn stack(&self) -> impl Iterator<Item = Transaction<'g, K>> {
        std::iter::successors(Some(self), |run| run.outer).map(|run| run.transaction)
    }
}

/// Only for flaws.
impl<'g, K: Key, const LEVELS: usize> Run<'_, 'g, K, LEVELS> {
    /// A cycle check that sees no more of the stack than `seen`, and so recurses without end.
    fn check_only(
        &self,
        seen: Option<Transaction<'g, K>>,
        transaction: Transaction<'g, K>,
    ) -> bool {
        // Hang where the stack would overflow and end the process.
        while self.stack().count() > 12 {
            txfuzz_sync::hint::spin_loop();
        }
        seen == Some(transaction)
    }

    /// Whether helping `stamp` would put a fourth transaction on the stack.
    pub(super) fn is_too_deep_for(&self, stamp: Stamp<'g, K>) -> bool {
        self.stack().count() == 3 && !self.is_running(stamp.transaction())
    }
}
