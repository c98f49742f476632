//! How a structure plugs in.

use txfuzz_check::{DataType, Value};

use crate::script::Script;
use crate::style::{Abort, Style};

/// A structure under test: maps the operations of an abstract data type onto it.
///
/// Every execution calls [`new`](Self::new) once, runs a scenario's transactions on several
/// threads, reads the structure back and drops it.
pub trait Subject: Send + Sync + 'static {
    /// The data type that the structure claims to be: [`Set`](txfuzz_check::Set), [`Map`](txfuzz_check::Map),
    /// [`Queue`](txfuzz_check::Queue), [`Memory`](txfuzz_check::Memory), a [`Model`](txfuzz_check::Model) of your own,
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
