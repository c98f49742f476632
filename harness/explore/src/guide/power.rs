//! The power schedule: which inputs to keep, and which to work on.

use rand::RngExt;
use rand::rngs::SmallRng;

use super::{Feature, knob};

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
    covered: Vec<Feature>,
    /// The features that the last execution would become champion of, and its size.
    won: Vec<Feature>,
    size: u32,
}

impl Default for Power {
    fn default() -> Self {
        Self {
            slots: vec![Slot::default(); Feature::COUNT],
            covered: Vec::new(),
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
        let clearly_above = self.size.saturating_add(self.size * knob(0, 30) / 100);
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
                self.covered.push(feature);
            }
            (slot.size, slot.champion) = (self.size, entry as u32);
        }
    }

    /// The entry to work on next: the champion of the rarest of a few features.
    pub fn pick(&mut self, rng: &mut SmallRng) -> Option<usize> {
        let count = self.covered.len();
        let entrants =
            (0..count.min(knob(1, 8) as usize)).map(|_| self.covered[rng.random_range(0..count)]);
        let rarest = entrants.min_by_key(|feature| self.slots[feature.index()].hits)?;
        Some(self.slots[rarest.index()].champion as usize)
    }

    /// The features covered so far, in the order in which they were found.
    pub fn covered(&self) -> &[Feature] {
        &self.covered
    }

    /// The entries that are champion of something, in order. Together they cover everything.
    pub fn champions(&self) -> Vec<usize> {
        let champions = self
            .covered
            .iter()
            .map(|feature| self.slots[feature.index()].champion);
        let mut champions: Vec<usize> = champions.map(|entry| entry as usize).collect();
        champions.sort_unstable();
        champions.dedup();
        champions
    }
}
