//! What a monitored run comes to.

/// What the monitor found. A `transaction` counts the `begin`s of its thread, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// Committed transactions conflict in a cycle.
    #[error(
        "transaction {transaction} of thread {thread} closed a cycle of conflicts through object \
         {object}; that alone does not rule out serializability, which looks at the values"
    )]
    Cycle {
        /// The thread of the cycle's last transaction to commit.
        thread: usize,
        /// That transaction.
        transaction: u64,
        /// The object on which the cycle comes back to it.
        object: usize,
    },
    /// A thread went on with no transaction open.
    #[error(
        "thread {thread} made an access, a commit or an abort after its transaction {transaction} had ended"
    )]
    AccessAfterEnd {
        /// The thread.
        thread: usize,
        /// Its last transaction, or 0 if it had begun none.
        transaction: u64,
    },
    /// A transaction was still open when its thread began another, or when the monitor finished.
    #[error("transaction {transaction} of thread {thread} never committed or aborted")]
    NeverEnded {
        /// The thread.
        thread: usize,
        /// The transaction.
        transaction: u64,
    },
}

/// What a run without a fault came to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tally {
    /// The transactions that committed.
    pub commits: u64,
    /// The transactions that aborted.
    pub aborts: u64,
    /// The reads, and the writes of the committed transactions.
    pub accesses: u64,
    /// The most vertices that the graph held at once.
    pub peak_vertices: usize,
}
