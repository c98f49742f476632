//! The correctness conditions, and the verdicts on them.

use std::fmt;
use std::str::FromStr;

/// Hands the list of the conditions on histories to the macro `$declare`. It is no public API.
///
/// An entry is a definition, a variant, a name on the command line, and a summary for readers who
/// have not met the terms of [`Condition`].
#[doc(hidden)]
#[macro_export]
macro_rules! conditions_on_histories {
    ($declare:ident) => {
        $declare! {
            /// The committed transactions have a legal order.
            Serializability = "serializability",
            "Some order of the committed transactions is legal.";

            /// The committed transactions have a legal order that respects *precedes*.
            StrictSerializability = "strict-serializability",
            "Some legal order of the committed transactions respects real time.";

            /// All transactions have a legal order that respects *precedes*; an aborted one leaves no trace.
            Opacity = "opacity",
            "Some legal order of all transactions, aborted ones too, respects real time.";

            /// Every thread can explain its own results by an order that puts causes before their effects.
            CausalConsistency = "causal-consistency",
            "Each thread has a legal order of its own, in which causes come first.";

            /// Every committed transaction reads one snapshot, and misses no write to a key that it writes.
            SnapshotIsolation = "snapshot-isolation",
            "Transactions read from snapshots, and concurrent ones write different keys.";

            /// The conflict graph of the committed transactions has no cycle.
            ConflictSerializability = "conflict-serializability",
            "The conflict graph of the committed transactions has no cycle.";
        }
    };
}

macro_rules! declare_condition {
    ($($(#[$definition:meta])+ $variant:ident = $name:literal, $summary:literal;)+) => {
        /// A built-in correctness condition.
        ///
        /// An order of transactions is *legal* when running them one at a time on the model gives every
        /// recorded result. T *precedes* U when T ends before U begins.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Condition {
            $($(#[$definition])+ $variant,)+
        }

        impl Condition {
            /// Every condition.
            pub const ALL: [Self; [$($name),+].len()] = [$(Self::$variant),+];

            /// The name on the command line, such as `strict-serializability`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }
    };
}

conditions_on_histories!(declare_condition);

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
