//! What an execution can be held to.

use std::fmt;
use std::str::FromStr;

use txfuzz_check as check;

use crate::Error;

/// A correctness condition: one on histories, or one that takes the whole execution to judge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// Some order of the committed transactions is legal.
    Serializability,
    /// Some legal order of the committed transactions respects real time.
    StrictSerializability,
    /// Some legal order of all transactions, aborted ones too, respects real time.
    Opacity,
    /// Each thread has a legal order of its own, in which causes come first.
    CausalConsistency,
    /// Transactions read from snapshots, and concurrent ones write different keys.
    SnapshotIsolation,
    /// The conflict graph of the committed transactions has no cycle.
    ConflictSerializability,
    /// A thread that runs alone, retrying, gets its transaction through.
    ObstructionFreedom,
    /// There is no loop in which every running thread keeps aborting.
    LivelockFreedom,
    /// Of two conflicting accesses of a program, one plain, one happens before the other.
    RaceFreedom,
    /// No two live threads of a program make conflicting accesses unless both are transactional.
    RaceDiscipline,
    /// Nothing but what the subject itself asserts.
    Invariants,
}

impl Condition {
    /// Every condition.
    pub const ALL: &[Self] = &[
        Self::Serializability,
        Self::StrictSerializability,
        Self::Opacity,
        Self::CausalConsistency,
        Self::SnapshotIsolation,
        Self::ConflictSerializability,
        Self::ObstructionFreedom,
        Self::LivelockFreedom,
        Self::RaceFreedom,
        Self::RaceDiscipline,
        Self::Invariants,
    ];

    /// The checker's name for it, if a history is enough to judge it.
    pub fn on_histories(self) -> Option<check::Condition> {
        Some(match self {
            Self::Serializability => check::Condition::Serializability,
            Self::StrictSerializability => check::Condition::StrictSerializability,
            Self::Opacity => check::Condition::Opacity,
            Self::CausalConsistency => check::Condition::CausalConsistency,
            Self::SnapshotIsolation => check::Condition::SnapshotIsolation,
            Self::ConflictSerializability => check::Condition::ConflictSerializability,
            _ => return None,
        })
    }

    pub(crate) fn is_liveness(self) -> bool {
        matches!(self, Self::ObstructionFreedom | Self::LivelockFreedom)
    }

    pub(crate) fn is_about_races(self) -> bool {
        matches!(self, Self::RaceFreedom | Self::RaceDiscipline)
    }

    fn name(self) -> &'static str {
        match self {
            Self::ObstructionFreedom => "obstruction-freedom",
            Self::LivelockFreedom => "livelock-freedom",
            Self::RaceFreedom => "race-freedom",
            Self::RaceDiscipline => "race-discipline",
            _ => (self.on_histories()).map_or("invariants", check::Condition::name),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let all = || Self::ALL.iter().copied();
        all()
            .find(|condition| condition.name() == name)
            .ok_or_else(|| Error::unknown("condition", name, all().map(Self::name)))
    }
}

/// How the simulated atomics behave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MemoryModel {
    /// Every atomic is sequentially consistent, whatever ordering it names.
    #[default]
    Sc,
    /// A load may return any value that its ordering allows.
    Weak,
}

impl fmt::Display for MemoryModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Sc => "sc",
            Self::Weak => "weak",
        })
    }
}

impl FromStr for MemoryModel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "sc" => Ok(Self::Sc),
            "weak" => Ok(Self::Weak),
            _ => Err(Error::unknown("memory model", name, ["sc", "weak"])),
        }
    }
}
