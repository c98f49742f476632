//! Finishing the transaction that is in the way, and breaking rings of them.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use smallvec::SmallVec;

use super::Outcome;
use super::descriptor::Transaction;
use super::flaws::{
    CYCLE_CHECK_CALLER_ONLY, CYCLE_CHECK_OWN_ONLY, HELP_DEPTH_CAPPED, NO_CYCLE_CHECK,
    STALE_STAMP_FAILURE,
};
use super::run::Run;
use super::stamp::Stamp;
use crate::Key;

impl<'g, K: Key, const LEVELS: usize> Run<'_, 'g, K, LEVELS> {
    /// Ends the active transaction behind `stamp`. It may stamp the key again on the way, so the
    /// answer is `None`: no outcome to judge this stamp by.
    pub(super) fn help(&self, stamp: Stamp<'g, K>) -> Option<Outcome> {
        let transaction = stamp.transaction();
        let outcome = if self.is_running(transaction) {
            transaction.finish(Outcome::CycleAbort)
        } else if HELP_DEPTH_CAPPED.is_on() && self.stack().count() == 3 {
            return Some(Outcome::CycleAbort);
        } else {
            let helper = Run {
                transaction,
                outer: Some(self),
                shares: 0,
                touched: SmallVec::new(),
                is_settled: false,
                ..*self
            };
            match catch_unwind(AssertUnwindSafe(|| {
                helper.finish_from(stamp.step.index + 1)
            })) {
                Ok(outcome) => outcome,
                // Another's key has panicked, and dropping the helper has ended that transaction.
                Err(payload) if payload.is::<&str>() || payload.is::<String>() => return None,
                // With no message it is somebody's way to cancel this thread.
                Err(payload) => resume_unwind(payload),
            }
        };
        STALE_STAMP_FAILURE.is_on().then_some(outcome)
    }

    /// Whether this thread is in the middle of `transaction`, so that helping it would never end.
    fn is_running(&self, transaction: Transaction<'g, K>) -> bool {
        let seen = if NO_CYCLE_CHECK.is_on() {
            None
        } else if CYCLE_CHECK_CALLER_ONLY.is_on() {
            self.stack().nth(1)
        } else if CYCLE_CHECK_OWN_ONLY.is_on() {
            self.stack().last()
        } else {
            return self.stack().any(|running| running == transaction);
        };
        // These flaws recurse without end. Hang where the stack would overflow and end the process.
        while self.stack().count() > 12 {
            txfuzz_sync::hint::spin_loop();
        }
        seen == Some(transaction)
    }

    /// The transactions that this thread is in the middle of, innermost first.
    fn stack(&self) -> impl Iterator<Item = Transaction<'g, K>> {
        std::iter::successors(Some(self), |run| run.outer).map(|run| run.transaction)
    }
}
