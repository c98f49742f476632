//! What an execution can be held to.

use std::fmt;
use std::str::FromStr;

use txfuzz_check as check;

use crate::error::Error;

macro_rules! declare_condition {
    ($($(#[$definition:meta])+ $variant:ident = $name:literal, $summary:literal;)+) => {
        /// A correctness condition: one on histories, or one that takes the whole execution to judge.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Condition {
            $(#[doc = $summary] $variant,)+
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
                $(Self::$variant,)+
                Self::ObstructionFreedom,
                Self::LivelockFreedom,
                Self::RaceFreedom,
                Self::RaceDiscipline,
                Self::Invariants,
            ];

            /// The checker's name for it, if a history is enough to judge it.
            pub fn on_histories(self) -> Option<check::Condition> {
                match self {
                    $(Self::$variant => Some(check::Condition::$variant),)+
                    _ => None,
                }
            }
        }
    };
}

check::conditions_on_histories!(declare_condition);

impl Condition {
    #[doc(hidden)]
    pub fn is_liveness(self) -> bool {
        matches!(self, Self::ObstructionFreedom | Self::LivelockFreedom)
    }

    #[doc(hidden)]
    pub fn is_about_races(self) -> bool {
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
