//! How an execution can fail.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::condition::Condition;
use crate::error::Error;

/// What a finding is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// The condition does not hold.
    Violation(Condition),
    /// The condition of a specification file does not hold.
    Spec,
    /// The subject panicked.
    Panic,
    /// The subject took its process down.
    Crash,
    /// Every thread waits for a lock.
    Deadlock,
    /// Transactions stopped ending, or one keeps aborting with nobody in its way.
    NoProgress,
    /// An object was used after it was freed, or was freed twice.
    UseAfterFree,
    /// An object was never freed.
    Leak,
    /// An invariant does not hold.
    Invariant,
}

impl Kind {
    const NAMED: [(Self, &str); 8] = [
        (Self::Spec, "spec"),
        (Self::Panic, "panic"),
        (Self::Crash, "crash"),
        (Self::Deadlock, "deadlock"),
        (Self::NoProgress, "no-progress"),
        (Self::UseAfterFree, "use-after-free"),
        (Self::Leak, "leak"),
        (Self::Invariant, "invariant"),
    ];
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Violation(condition) = self {
            return condition.fmt(f);
        }
        let named = Self::NAMED.iter().find(|(kind, _)| kind == self);
        f.pad(named.expect("every other kind is named").1)
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        if let Some(&(kind, _)) = Self::NAMED.iter().find(|named| named.1 == name) {
            return Ok(kind);
        }
        name.parse().map(Self::Violation).map_err(|_| {
            let kinds = Self::NAMED.iter().map(|named| named.1.to_owned());
            let conditions = Condition::ALL.iter().map(Condition::to_string);
            Error::unknown("kind of finding", name, kinds.chain(conditions))
        })
    }
}

/// Why one execution failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    /// What it is about.
    #[serde(with = "by_name")]
    pub kind: Kind,
    /// What happened. Empty where the checker's explanation says it.
    pub message: String,
    /// The line to blame, where there is one. It tells failures of one kind apart.
    pub place: Option<String>,
}

impl Failure {
    /// A failure that no single line is to blame for.
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
            place: None,
        }
    }

    /// What the subject does, such as "deadlocks".
    pub fn predicate(&self) -> String {
        let what = match self.kind {
            Kind::Violation(condition) => &format!("violates {condition}"),
            Kind::Spec => "violates the specification",
            Kind::Panic => "panics",
            Kind::Crash => "crashes",
            Kind::Deadlock => "deadlocks",
            Kind::NoProgress => "makes no progress",
            Kind::UseAfterFree => "uses freed memory",
            Kind::Leak => "leaks memory",
            Kind::Invariant => "breaks an invariant",
        };
        what.into()
    }

    pub fn at(self, place: impl fmt::Display) -> Self {
        Self {
            place: Some(place.to_string()),
            ..self
        }
    }
}

mod by_name {
    use serde::{Deserialize, Deserializer, Serializer, de};

    use super::Kind;

    pub(crate) fn serialize<S: Serializer>(kind: &Kind, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(kind)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Kind, D::Error> {
        let name = String::deserialize(deserializer)?;
        name.parse().map_err(de::Error::custom)
    }
}
