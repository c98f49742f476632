//! The correctness conditions, and the verdicts on them.

use std::fmt;
use std::str::FromStr;

/// A built-in correctness condition.
///
/// An order of transactions is *legal* when running them one at a time on the model gives every
/// recorded result. T *precedes* U when T ends before U begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// The committed transactions have a legal order.
    Serializability,
    /// The committed transactions have a legal order that respects *precedes*.
    StrictSerializability,
    /// All transactions have a legal order that respects *precedes*; an aborted one leaves no trace.
    Opacity,
    /// Every thread can explain its own results by an order that puts causes before their effects.
    CausalConsistency,
    /// Every committed transaction reads one snapshot, and misses no write to a key that it writes.
    SnapshotIsolation,
    /// The conflict graph of the committed transactions has no cycle.
    ConflictSerializability,
}

impl Condition {
    /// Every condition.
    pub const ALL: [Self; 6] = [
        Self::Serializability,
        Self::StrictSerializability,
        Self::Opacity,
        Self::CausalConsistency,
        Self::SnapshotIsolation,
        Self::ConflictSerializability,
    ];

    /// The name on the command line, such as `strict-serializability`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Serializability => "serializability",
            Self::StrictSerializability => "strict-serializability",
            Self::Opacity => "opacity",
            Self::CausalConsistency => "causal-consistency",
            Self::SnapshotIsolation => "snapshot-isolation",
            Self::ConflictSerializability => "conflict-serializability",
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Condition {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        position_of("condition", name, Self::ALL.map(Self::name)).map(|index| Self::ALL[index])
    }
}

/// A name that is not among the valid choices, which the message lists.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {what} {name:?}; the choices are {choices}")]
pub struct UnknownName {
    what: &'static str,
    name: String,
    choices: String,
}

/// Finds `name` among `choices`.
pub(crate) fn position_of<'a>(
    what: &'static str,
    name: &str,
    choices: impl IntoIterator<Item = &'a str> + Clone,
) -> Result<usize, UnknownName> {
    let found = choices
        .clone()
        .into_iter()
        .position(|choice| choice == name);
    found.ok_or_else(|| UnknownName {
        what,
        name: name.chars().take(60).collect(),
        choices: Vec::from_iter(choices).join(", "),
    })
}

/// What the checker concluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    /// The condition holds.
    Pass,
    /// The condition does not hold.
    Violation,
    /// The budget ran out first.
    Undecided,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Violation => "violation",
            Self::Undecided => "undecided",
        })
    }
}
