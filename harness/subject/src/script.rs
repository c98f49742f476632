//! The operations of one transaction, as a subject gets them.

use std::marker::PhantomData;

use txfuzz_check::{DataType, Event, Value};

use crate::attempt::Attempt;
use crate::scenario::transaction::{Call, Form};
use crate::style::Abort;

/// The operations of one transaction, which also records their results.
pub struct Script<'a, D> {
    attempt: Attempt<'a>,
    model: PhantomData<D>,
}

impl<'a, D: DataType> Script<'a, D> {
    pub(crate) fn new(attempt: Attempt<'a>) -> Self {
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
