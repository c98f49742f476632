//! What a condition asks of an order: who takes part, and what comes before what.

use rustc_hash::FxHashMap;

use crate::history::History;
use crate::history::transaction::{Status, Transaction};

/// How a transaction takes part in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Absent,
    Committed,
    /// It runs, and is undone at once.
    Aborted,
    CommittedOrAbsent,
    CommittedOrAborted,
}

impl Part {
    /// The part of a transaction when only the committed ones are judged.
    #[inline]
    pub fn among_committed(transaction: Transaction) -> Self {
        match transaction.status() {
            Status::Committed => Self::Committed,
            Status::CommitPending => Self::CommittedOrAbsent,
            Status::Aborted | Status::Open => Self::Absent,
        }
    }

    /// The part of a transaction when all are judged.
    #[inline]
    pub fn among_all(transaction: Transaction) -> Self {
        match transaction.status() {
            Status::Committed => Self::Committed,
            Status::CommitPending => Self::CommittedOrAborted,
            Status::Aborted | Status::Open => Self::Aborted,
        }
    }

    pub fn may_commit(self) -> bool {
        !matches!(self, Self::Absent | Self::Aborted)
    }

    pub fn is_required(self) -> bool {
        !matches!(self, Self::Absent | Self::CommittedOrAbsent)
    }
}

/// What an order of a history has to meet, apart from real time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// One for each transaction of the history.
    pub parts: Vec<Part>,
    /// If set, only the results of this thread count.
    pub viewer: Option<u32>,
    /// Pairs of transaction indices: where the second is present, the first comes before it.
    pub edges: Vec<(u32, u32)>,
    /// Each transaction may read from an earlier state, as under snapshot isolation.
    pub snapshots: bool,
    /// Infers nothing, and so also allows the legal beginnings of orders that cannot be completed.
    pub literal: bool,
}

impl Plan {
    pub fn new(history: &History, part: impl Fn(Transaction) -> Part) -> Self {
        Self {
            parts: history.transactions().map(part).collect(),
            ..Self::default()
        }
    }

    pub fn part(&self, transaction: Transaction) -> Part {
        self.parts[transaction.index() as usize]
    }

    pub fn checks(&self, transaction: Transaction) -> bool {
        self.viewer
            .is_none_or(|thread| thread == transaction.thread())
    }

    /// The same plan, with each thread's transactions in program order.
    pub fn in_program_order(mut self, history: &History) -> Self {
        let mut latest = FxHashMap::default();
        for transaction in history.transactions() {
            if self.part(transaction) != Part::Absent
                && let Some(before) = latest.insert(transaction.thread(), transaction.index())
            {
                self.edges.push((before, transaction.index()));
            }
        }
        self
    }
}
