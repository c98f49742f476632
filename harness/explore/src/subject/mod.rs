//! How a structure plugs in.

mod entry;
mod program;
mod script;

use txfuzz_check::{DataType, Value};

pub use entry::Entry;
pub(crate) use entry::Instance;
pub use program::{Log, Process, break_invariant};
pub use script::Script;
pub(crate) use script::{Attempt, Journal, Stamp};

/// A structure under test: maps the operations of an abstract data type onto it.
///
/// Every execution calls [`new`](Self::new) once, runs a scenario's transactions on several
/// threads, reads the structure back and drops it.
pub trait Subject: Send + Sync + 'static {
    /// The data type that the structure claims to be: [`Set`](crate::Set), [`Map`](crate::Map),
    /// [`Queue`](crate::Queue), [`Memory`](crate::Memory), a [`Model`](crate::Model) of your own,
    /// or a pair of these.
    type Model: DataType;

    /// What kind of transactions the structure has.
    const STYLE: Style = Style::Interactive;

    /// A structure in the model's initial state.
    fn new() -> Self;

    /// Runs one transaction: begins it, passes its operations through [`Script::each`], and commits.
    ///
    /// # Errors
    /// Why the transaction aborted. `Ok` reports a commit.
    fn run(&self, script: &Script<Self::Model>) -> Result<(), Abort>;

    /// Runs an operation outside any transaction, for a structure that has a separate path for
    /// that. `None`, the default, has it [`run`](Self::run) as a transaction of its own.
    fn run_singleton(&self, _op: <Self::Model as DataType>::Op) -> Option<Value> {
        None
    }
}

/// What kind of transactions a [`Subject`] has. It shapes the generated scenarios.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// Each operation returns its result at once.
    Interactive,
    /// The same, inside a closure that the library calls again after a conflict.
    Retried,
    /// All operations are handed over together, and the first `false` result aborts them.
    OneShot,
    /// No transactions: each operation stands alone, and none aborts.
    Linearizable,
}

/// Why a transaction aborted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Abort {
    /// It lost to another transaction. Alone, a retry must get through.
    Conflict,
    /// The structure's rules say no, and would again: a one-shot `delete` of a missing key.
    Refused,
    /// The scenario told it to give up.
    GaveUp,
}
