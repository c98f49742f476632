//! The parts of the search, each of which can be switched off to measure what it is worth.

use crate::coverage::Signals;

/// A way of making inputs. Generated ones under random schedules are always made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tactic {
    /// Mutations of the corpus.
    Mutations,
    /// Scenarios that hold a cycle of dependencies. The tactics below schedule them.
    Cycles,
    /// One transaction is held at a step while the others run.
    Holds,
    /// One gets some way before the others begin.
    HeadStarts,
    /// Two come up to steps that conflict.
    Races,
    /// All run at once. Switched off, it still stands in where no other tactic applies.
    Lockstep,
    /// Under weak memory, an execution is repeated with one access lagging.
    Lags,
}

impl Tactic {
    /// Every tactic.
    pub const ALL: [Self; 7] = [
        Self::Mutations,
        Self::Cycles,
        Self::Holds,
        Self::HeadStarts,
        Self::Races,
        Self::Lockstep,
        Self::Lags,
    ];
}

/// The signals and the tactics in use. The default is all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guidance {
    signals: Signals,
    off: u8,
}

impl Guidance {
    /// Switches a tactic off.
    #[must_use]
    pub fn without(self, tactic: Tactic) -> Self {
        Self {
            off: self.off | 1 << tactic as u8,
            ..self
        }
    }

    /// The kinds of coverage that count.
    pub(crate) fn signals(self) -> Signals {
        self.signals
    }

    pub fn has(self, tactic: Tactic) -> bool {
        self.off & 1 << tactic as u8 == 0
    }
}

impl From<Signals> for Guidance {
    fn from(signals: Signals) -> Self {
        Self { signals, off: 0 }
    }
}
