//! Schedules, and the input that a scenario and a schedule make together.

use rand::RngExt;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};

use crate::scenario::Scenario;
use crate::site::SiteHash;
use crate::thread::{Position, Thread};

/// Everything that decides an execution.
#[derive(Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Input {
    pub scenario: Scenario,
    pub schedule: Schedule,
}

impl Input {
    /// How many threads run concurrently.
    pub fn threads(&self) -> usize {
        self.scenario.thread_count()
    }
}

impl Clone for Input {
    fn clone(&self) -> Self {
        Self {
            scenario: self.scenario.clone(),
            schedule: self.schedule.clone(),
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.scenario.clone_from(&source.scenario);
        self.schedule.clone_from(&source.schedule);
    }
}

/// Who runs when. Any schedule fits any scenario: what cannot be followed is skipped.
#[derive(Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Schedule {
    /// Followed first.
    pub slices: Vec<Slice>,
    /// Takes over when the slices are used up.
    pub tail: Tail,
    /// Under weak memory, the accesses that do not meet the newest value.
    pub lags: Vec<Lag>,
    /// Under a liveness condition, the loop to try.
    pub lasso: Option<Lasso>,
}

impl Clone for Schedule {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.slices.clone_from(&source.slices);
        self.tail = source.tail;
        self.lags.clone_from(&source.lags);
        self.lasso.clone_from(&source.lasso);
    }
}

/// A thread runs until it reaches a position, yields, blocks or ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slice {
    pub thread: Thread,
    pub until: Position,
    /// Stands in for the step of `until`.
    pub anchor: Option<Anchor>,
}

/// A place to stop that survives changes to the scenario: a line of the structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Anchor {
    /// In which operation. One past the last is the commit.
    pub call: u8,
    pub site: SiteHash,
    /// How often the slice passes the site before it stops there.
    pub passes: u8,
}

impl Lasso {
    /// A loop of some of the threads that starts within `steps` steps.
    pub fn random(threads: usize, steps: usize, rng: &mut SmallRng) -> Self {
        let threads = threads.max(1);
        let first = rng.random_range(0..threads);
        let turns = (first..=first + rng.random_range(0..threads)).map(|turn| Turn {
            thread: Thread::new(1 + turn % threads),
            steps: rng.random_range(0..=steps / threads) as u32,
        });
        Self {
            turns: turns.collect(),
            after: rng.random_range(0..=steps) as u32,
        }
    }
}

impl Anchor {
    /// Stops a slice when operation number `call` has returned.
    pub fn after_call(call: u8) -> Self {
        Self {
            call,
            site: SiteHash::MAX,
            passes: 0,
        }
    }
}

/// A rule for the part of an execution that no slice covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Tail {
    /// No preemption: the threads take turns as they yield, block or end.
    #[default]
    Finish,
    /// A random walk that draws a thread afresh at one step in `stride`.
    Random { seed: u32, stride: u8 },
    /// Random priorities, lowered at `depth - 1` of the first `steps` steps: Burckhardt and others,
    /// "A Randomized Scheduler with Probabilistic Guarantees of Finding Bugs", 2010.
    Pct { seed: u32, depth: u8, steps: u16 },
    /// Each step gets a random priority, drawn again when a step that conflicts with it is taken:
    /// Yuan, Yang and Gu, "Partial Order Aware Concurrency Sampling", 2018. In a departure from
    /// that, a step first takes the priority of its line, so that threads gather at some lines.
    Pos { seed: u32 },
}

/// A load that reads, or a store that is ordered before, an older place in its word's history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Lag {
    pub thread: Thread,
    pub at: Position,
    /// Which of the allowed places: 1 is the one before the newest.
    pub age: u8,
}

/// After some steps only the threads of `turns` run, in a loop, and they retry what aborts.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Lasso {
    pub after: u32,
    pub turns: Vec<Turn>,
}

/// A thread runs until its transaction has aborted and the retry has taken `steps` steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Turn {
    pub thread: Thread,
    pub steps: u32,
}
