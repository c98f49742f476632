//! Which inputs to keep, and which to work on.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use crate::coverage::{Feature, Signal};

/// How many features compete for each round.
const ENTRANTS: usize = 24;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// How often the feature was covered, other than in its own rounds.
    hits: u32,
    rounds: u32,
    /// The size of its champion, the smallest input kept that covers it. Zero while there is none.
    size: u32,
    champion: u32,
}

/// Spends executions on the inputs that cover the rarest features.
pub struct Favourites {
    slots: Vec<Slot>,
    /// By signal.
    covered: [Vec<Feature>; Signal::ALL.len()],
    /// Whose round it is.
    picked: Option<Feature>,
    /// The features that the last execution would become champion of, and its size.
    won: Vec<Feature>,
    size: u32,
}

impl Default for Favourites {
    fn default() -> Self {
        Self {
            slots: vec![Slot::default(); Feature::COUNT],
            covered: Default::default(),
            picked: None,
            won: Vec::new(),
            size: 0,
        }
    }
}

impl Favourites {
    /// Counts an execution of `steps` steps, and says whether its input is worth keeping: it covers
    /// something new, or something old in under half the steps.
    pub fn observe(&mut self, features: &[Feature], steps: usize) -> bool {
        self.size = u32::try_from(steps + 1).unwrap_or(u32::MAX);
        self.won.clear();
        let mut is_worth_keeping = false;
        for &feature in features {
            let slot = &mut self.slots[feature.index()];
            slot.hits = slot
                .hits
                .saturating_add((self.picked != Some(feature)).into());
            if slot.size == 0 || self.size < slot.size {
                self.won.push(feature);
                is_worth_keeping |= slot.size == 0 || slot.size / 2 > self.size;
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

    /// The entry to work on next. A feature gets rounds in inverse proportion to its hits.
    pub fn pick(&mut self, rng: &mut SmallRng) -> Option<usize> {
        // Signals have fixed shares, or those with many features would crowd the others out.
        let share = |&signal: &Signal| match signal {
            _ if self.covered[signal as usize].is_empty() => 0,
            Signal::Outcomes => 3,
            _ => 1,
        };
        let features = &self.covered[*Signal::ALL.choose_weighted(rng, share).ok()? as usize];
        let entrants = (0..ENTRANTS).map(|_| features[rng.random_range(0..features.len())]);
        self.picked = entrants.min_by_key(|feature| {
            let Slot { hits, rounds, .. } = self.slots[feature.index()];
            u64::from(hits) * (u64::from(rounds) + 1)
        });
        let slot = &mut self.slots[self.picked?.index()];
        slot.rounds = slot.rounds.saturating_add(1);
        Some(slot.champion as usize)
    }

    /// How many features have been covered.
    pub fn coverage(&self) -> usize {
        self.covered.iter().map(Vec::len).sum()
    }
}
