//! The part of a transaction's input that is left to chance.

use rand::distr::{Distribution, StandardUniform};
use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

/// Seeds the random bits that the structure draws, and says whether the transaction runs garbage. It
/// travels with the transaction, so that a tall tower survives changes to the rest of the scenario.
///
/// Files store it as `luck`.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Seed(pub u32);

impl Seed {
    /// An even seed collects, unless it has this bit, which leaves the random bits as they are.
    const FLIPPED: u32 = 1 << u16::BITS;

    /// Where the structure's random bits start.
    pub fn bits(self) -> u16 {
        self.0 as u16
    }

    /// Whether the transaction runs the garbage that is due, or leaves that to others.
    pub fn collects(self) -> bool {
        self.0.is_multiple_of(2) == (self.0 & Self::FLIPPED == 0)
    }

    pub fn set_collects(&mut self, collects: bool) {
        if self.collects() != collects {
            self.0 ^= Self::FLIPPED;
        }
    }
}

impl Distribution<Seed> for StandardUniform {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> Seed {
        Seed(rng.random::<u16>().into())
    }
}
