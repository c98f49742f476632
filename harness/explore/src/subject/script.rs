//! One transaction on its way through a subject, and the recording of its events.

use std::cell::Cell;
use std::marker::PhantomData;

use txfuzz_check::{DataType, Event, Value};

use super::{Abort, Instance};
use crate::races::Access;
use crate::scenario::{Call, Form, Transaction};

/// A moment in real time. Later events have greater stamps.
pub(crate) type Stamp = u64;

/// Where a thread's events go.
pub(crate) trait Journal {
    /// Records an event as happening now.
    fn record(&self, event: Event) -> Stamp;
    /// Records an event as happening straight after this thread's last one, which had `stamp`.
    fn backdate(&self, event: Event, stamp: Stamp);
    /// Records what a program did for the race detectors.
    fn note(&self, access: Access);
}

/// A call of [`Subject::run`](super::Subject::run), whatever the model.
#[derive(Clone)]
pub(crate) struct Attempt<'a> {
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

    pub fn record(&self, event: Event) {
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

/// The operations of one transaction, which also records their results.
pub struct Script<'a, D> {
    attempt: Attempt<'a>,
    model: PhantomData<D>,
}

impl<'a, D: DataType> Script<'a, D> {
    pub(super) fn new(attempt: Attempt<'a>) -> Self {
        Self {
            attempt,
            model: PhantomData,
        }
    }

    /// Passes each operation to `perform` and records the result.
    ///
    /// Call it inside the closure of a library that retries: each further call records the try
    /// before it as an aborted transaction.
    ///
    /// # Errors
    /// The first error of `perform`, or [`Abort::GaveUp`] if the transaction is not to commit.
    pub fn each(
        &self,
        mut perform: impl FnMut(D::Op) -> Result<Value, Abort>,
    ) -> Result<(), Abort> {
        self.attempt.start();
        for call in &self.attempt.transaction.calls {
            let result = perform(call.decode::<D>())?;
            self.attempt.record(Event::Op(call.returned(result)));
        }
        self.attempt.finish()
    }

    /// All operations, for a structure that takes them at once. Report their results afterwards
    /// through [`each`](Self::each).
    pub fn operations(&self) -> impl ExactSizeIterator<Item = D::Op> + use<'a, D> {
        self.attempt.transaction.calls.iter().map(Call::decode::<D>)
    }

    /// Whether the transaction is to abort after its last operation.
    pub fn gives_up(&self) -> bool {
        self.attempt.transaction.form == Form::GivesUp
    }
}
