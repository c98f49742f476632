//! Scenarios: what each thread does.

pub(crate) mod generate;
pub(crate) mod probes;
pub(crate) mod read_back;
pub(crate) mod seed;
pub(crate) mod text;
pub(crate) mod transaction;
pub(crate) mod vocabulary;

use serde::{Deserialize, Serialize};

use crate::scenario::transaction::{Call, Transaction};
use crate::thread::Thread;

/// The transactions of the set-up and of each thread.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Scenario {
    /// Indexed by thread. The first is the set-up, which runs before the others start.
    pub lanes: Vec<Vec<Transaction>>,
}

impl Scenario {
    /// Threads with nothing to do.
    pub fn idle(threads: usize) -> Self {
        Self {
            lanes: vec![Vec::new(); threads + 1],
        }
    }

    pub fn setup(&self) -> &[Transaction] {
        &self.lanes[0]
    }

    /// The threads that run concurrently.
    pub fn threads(&self) -> impl Iterator<Item = Thread> + use<> {
        (1..self.lanes.len()).map(Thread::new)
    }

    pub fn thread_count(&self) -> usize {
        self.lanes.len() - 1
    }

    pub fn lane(&self, thread: Thread) -> &[Transaction] {
        &self.lanes[thread.index()]
    }

    /// The transactions of the threads, without the set-up.
    pub fn concurrent(&self) -> impl Iterator<Item = &Transaction> {
        self.lanes[1..].iter().flatten()
    }

    pub fn transactions_mut(&mut self) -> impl Iterator<Item = &mut Transaction> {
        self.lanes.iter_mut().flatten()
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.lanes
            .iter()
            .flatten()
            .flat_map(|transaction| &transaction.calls)
    }

    pub fn calls_mut(&mut self) -> impl Iterator<Item = &mut Call> {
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
