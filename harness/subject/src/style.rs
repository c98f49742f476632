//! What kind of transactions a subject has, and how one can fail.

/// What kind of transactions a [`Subject`](crate::Subject) has. It shapes the generated scenarios.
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
