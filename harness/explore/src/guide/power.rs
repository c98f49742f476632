//! The power schedule: which inputs to keep, and which to work on.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;

use super::{Feature, Signal, knob};

#[derive(Clone, Copy, Default)]
struct Slot {
    /// How often the feature was covered or picked.
    hits: u32,
    /// The size of its champion, the smallest input that covers it. Zero while there is none.
    size: u32,
    champion: u32,
}

/// Spends executions on the smallest inputs that cover the rarest features.
pub struct Power {
    slots: Vec<Slot>,
    covered: [Vec<Feature>; Signal::ALL.len()],
    /// The features that the last execution would become champion of, and its size.
    won: Vec<Feature>,
    size: u32,
}

impl Default for Power {
    fn default() -> Self {
        Self {
            slots: vec![Slot::default(); Feature::COUNT],
            covered: Default::default(),
            won: Vec::new(),
            size: 0,
        }
    }
}

impl Power {
    /// Counts an execution of `steps` steps, and says whether its input is worth keeping: it covers
    /// something new, or something old in far fewer steps.
    pub fn observe(&mut self, features: &[Feature], steps: usize) -> bool {
        self.size = u32::try_from(steps + 1).unwrap_or(u32::MAX);
        self.won.clear();
        let mut is_worth_keeping = false;
        let clearly_above = self.size.saturating_add(self.size * knob(0, 100) / 100);
        for &feature in features {
            let slot = &mut self.slots[feature.index()];
            slot.hits = slot.hits.saturating_add(1);
            if slot.size == 0 || self.size < slot.size {
                self.won.push(feature);
                is_worth_keeping |= slot.size == 0 || slot.size > clearly_above;
            }
        }
        is_worth_keeping
    }

    /// Keeps the input last observed, under the number `entry`.
    pub fn keep(&mut self, entry: usize) {
        for &feature in &self.won {
            let slot = &mut self.slots[feature.index()];
            if slot.size == 0 {
                self.covered[feature.signal() as usize].push(feature);
            }
            (slot.size, slot.champion) = (self.size, entry as u32);
        }
    }

    /// The entry to work on next: the champion of the rarest of a few features.
    pub fn pick(&mut self, rng: &mut SmallRng) -> Option<usize> {
        // Kinds take equal shares, or those with many features would crowd the others out.
        let features = self
            .covered
            .iter()
            .filter(|features| !features.is_empty())
            .choose(rng)?;
        let features = if rng.random_ratio(knob(15, 30), 100) && !self.covered[3].is_empty() {
            &self.covered[3]
        } else {
            features
        };
        let entrants = (0..knob(1, 8)).map(|_| features[rng.random_range(0..features.len())]);
        let rarest = entrants.min_by_key(|feature| self.slots[feature.index()].hits)?;
        Some(self.slots[rarest.index()].champion as usize)
    }

    /// How many features have been covered.
    pub fn coverage(&self) -> usize {
        self.covered.iter().map(Vec::len).sum()
    }
}
