//! One transaction on its way through a subject, and the recording of its events.

use std::cell::Cell;

use txfuzz_check::Event;

use crate::access::Access;
use crate::scenario::transaction::{Form, Transaction};
use crate::style::Abort;

/// A moment in real time. Later events have greater stamps.
pub type Stamp = u64;

/// Where a thread's events go.
pub trait Journal {
    /// Records an event as happening now.
    fn record(&self, event: Event) -> Stamp;
    /// Records an event as happening straight after this thread's last one, which had `stamp`.
    fn backdate(&self, event: Event, stamp: Stamp);
    /// Records what a program did for the race detectors.
    fn note(&self, access: Access);
}

/// A call of `Subject::run`, whatever the model.
#[derive(Clone)]
pub struct Attempt<'a> {
    pub transaction: &'a Transaction,
    journal: &'a dyn Journal,
    latest: Cell<Stamp>,
    started: Cell<bool>,
}

impl<'a> Attempt<'a> {
    /// Runs `transaction` on `instance` and records it from its `begin` to its end.
    pub fn run(
        instance: &dyn Instance,
        transaction: &'a Transaction,
        journal: &'a dyn Journal,
    ) -> Result<(), Abort> {
        let outcome = instance.run(Self {
            transaction,
            journal,
            latest: Cell::new(journal.record(Event::Begin)),
            started: Cell::new(false),
        });
        journal.record(match outcome {
            Ok(()) => Event::Commit,
            Err(_) => Event::Abort,
        });
        outcome
    }

    pub(crate) fn record(&self, event: Event) {
        self.latest.set(self.journal.record(event));
    }

    pub fn note(&self, access: Access) {
        self.journal.note(access);
    }

    /// Marks the start of the transaction's body. A second start is a retry.
    pub fn start(&self) {
        if self.started.replace(true) {
            // The library may have taken the retry's snapshot long before it called the body
            // again. The last event of the failed try is the latest moment known to be earlier.
            self.journal.backdate(Event::Abort, self.latest.get());
            self.journal.backdate(Event::Begin, self.latest.get());
        }
    }

    /// Marks the end of the transaction's body.
    pub fn finish(&self) -> Result<(), Abort> {
        if self.transaction.form == Form::GivesUp {
            return Err(Abort::GaveUp);
        }
        self.record(Event::TryCommit);
        Ok(())
    }
}

/// A structure that is ready to run transactions.
pub trait Instance: Send + Sync {
    fn run(&self, attempt: Attempt<'_>) -> Result<(), Abort>;
}
