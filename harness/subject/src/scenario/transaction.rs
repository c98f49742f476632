//! A transaction of a scenario, and its calls.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use txfuzz_check::{DataType, Op, State, Value};

use crate::scenario::seed::Seed;

/// An operation with its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Call {
    pub object: u8,
    pub operation: u8,
    arity: u8,
    args: [i64; 3],
}

impl Call {
    pub fn new(object: usize, operation: usize, given: &[i64]) -> Self {
        let mut args = [0; 3];
        args[..given.len()].copy_from_slice(given);
        Self {
            object: object as u8,
            operation: operation as u8,
            arity: given.len() as u8,
            args,
        }
    }

    pub fn args(&self) -> &[i64] {
        &self.args[..self.arity.into()]
    }

    pub fn args_mut(&mut self) -> &mut [i64] {
        &mut self.args[..self.arity.into()]
    }

    pub fn decode<D: DataType>(&self) -> D::Op {
        D::decode(self.object.into(), self.operation.into(), self.args())
    }

    /// Runs this call on the model of its object.
    pub fn apply(&self, state: &mut State) -> Value {
        let args: SmallVec<[Value; 3]> = self.args().iter().map(|&arg| Value::Int(arg)).collect();
        state.apply(self.operation.into(), &args)
    }

    /// This call as an operation of a history.
    pub(crate) fn returned(&self, result: Value) -> Op {
        let args = self.args().iter().map(|&arg| Value::Int(arg));
        Op::new(
            self.object.into(),
            self.operation.into(),
            args,
            Some(result),
        )
    }
}

/// How a transaction is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Form {
    /// It tries to commit.
    Commits,
    /// It aborts after its last operation.
    GivesUp,
    /// It is one operation outside any transaction.
    Singleton,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Transaction {
    pub calls: SmallVec<[Call; 4]>,
    pub form: Form,
    pub seed: Seed,
}

impl Transaction {
    pub fn new(calls: impl IntoIterator<Item = Call>, form: Form) -> Self {
        Self {
            calls: calls.into_iter().collect(),
            form,
            seed: Seed::default(),
        }
    }
}
