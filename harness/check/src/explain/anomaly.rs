//! The names of the textbook anomalies.

use std::fmt;

/// A well-known way for a history to go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Anomaly {
    /// A transaction saw what was written but never committed.
    DirtyRead,
    /// Two transactions replaced the same version of a key.
    LostUpdate,
    /// Two transactions wrote different keys, and each missed the other's write.
    WriteSkew,
    /// A transaction saw what had been overwritten before it began.
    StaleRead,
    /// The results of one transaction are possible one by one, but not together.
    InconsistentSnapshot,
}

impl fmt::Display for Anomaly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::DirtyRead => "dirty read",
            Self::LostUpdate => "lost update",
            Self::WriteSkew => "write skew",
            Self::StaleRead => "stale read",
            Self::InconsistentSnapshot => "inconsistent snapshot",
        })
    }
}
