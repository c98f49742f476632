//! Scenarios: what each thread does.

mod generate;
mod read_back;
mod seed;
mod text;
mod vocabulary;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use txfuzz_check::{DataType, Op, State, Value};

pub use generate::Generator;
pub(crate) use read_back::read_back;
pub(crate) use seed::Seed;
pub use vocabulary::Vocabulary;

use crate::thread::Thread;

/// An operation with its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Call {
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
    pub fn returned(&self, result: Value) -> Op {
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
pub(crate) enum Form {
    /// It tries to commit.
    Commits,
    /// It aborts after its last operation.
    GivesUp,
    /// It is one operation outside any transaction.
    Singleton,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Transaction {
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

/// The transactions of the set-up and of each thread.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Scenario {
    /// Indexed by thread. The first is the set-up, which runs before the others start.
    pub(crate) lanes: Vec<Vec<Transaction>>,
}

impl Scenario {
    pub(crate) fn setup(&self) -> &[Transaction] {
        &self.lanes[0]
    }

    /// The threads that run concurrently.
    pub(crate) fn threads(&self) -> impl Iterator<Item = Thread> + use<> {
        (1..self.lanes.len()).map(Thread::new)
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.lanes.len() - 1
    }

    pub(crate) fn lane(&self, thread: Thread) -> &[Transaction] {
        &self.lanes[thread.index()]
    }

    /// The transactions of the threads, without the set-up.
    pub(crate) fn concurrent(&self) -> impl Iterator<Item = &Transaction> {
        self.lanes[1..].iter().flatten()
    }

    pub(crate) fn transactions_mut(&mut self) -> impl Iterator<Item = &mut Transaction> {
        self.lanes.iter_mut().flatten()
    }

    pub(crate) fn calls(&self) -> impl Iterator<Item = &Call> {
        self.lanes
            .iter()
            .flatten()
            .flat_map(|transaction| &transaction.calls)
    }

    pub(crate) fn calls_mut(&mut self) -> impl Iterator<Item = &mut Call> {
        self.transactions_mut()
            .flat_map(|transaction| &mut transaction.calls)
    }
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            lanes: vec![Vec::new()],
        }
    }
}

impl Clone for Scenario {
    fn clone(&self) -> Self {
        Self {
            lanes: self.lanes.clone(),
        }
    }

    // A derived `clone_from` would allocate afresh, once per execution.
    fn clone_from(&mut self, source: &Self) {
        self.lanes.clone_from(&source.lanes);
    }
}
