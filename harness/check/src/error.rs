//! Why a check gives no verdict.

use crate::spec::error::SpecError;

/// Why a history cannot be judged at all.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// The condition is not defined for a model of the history.
    #[error("{0}")]
    NotApplicable(String),
    /// The spec failed on this history.
    #[error(transparent)]
    Spec(#[from] SpecError),
    /// The orders are too many to list.
    #[error("there are too many orders to list; the limit is {0} transaction numbers in all")]
    TooManyOrders(usize),
}
