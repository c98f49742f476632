//! How large the guided search lets a scenario grow.

pub(crate) const MAX_THREADS: usize = 4;
pub(crate) const MAX_TRANSACTIONS: usize = 4;
pub(crate) const MAX_CALLS: usize = 5;
