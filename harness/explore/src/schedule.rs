//! Schedules, and the input that a scenario and a schedule make together.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};

use crate::scenario::Scenario;
use crate::sim::{Action, SiteHash, Step};
use crate::thread::{Position, Thread};

/// Everything that decides an execution.
#[derive(Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Input {
    pub(crate) scenario: Scenario,
    pub(crate) schedule: Schedule,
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
pub(crate) struct Schedule {
    /// Followed first.
    pub slices: Vec<Slice>,
    /// Takes over when the slices are used up.
    pub tail: Tail,
    /// Under weak memory, the accesses that do not meet the newest value.
    pub lags: Vec<Lag>,
    /// Under a liveness condition, the loop to try.
    pub lasso: Option<Lasso>,
}

impl Schedule {
    /// Becomes the schedule that takes exactly `steps` and then preempts nobody.
    pub fn follow<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>) {
        self.slices.clear();
        self.lags.clear();
        self.tail = Tail::Finish;
        self.extend(steps);
    }

    /// Becomes a schedule that stops each thread at the same lines as `steps` did.
    pub fn imitate(&mut self, steps: &[Step]) {
        self.follow([]);
        self.append_imitation(steps, 0..steps.len());
    }

    /// Adds slices that stop each thread at the same lines as `part` of an execution, and its lags.
    pub fn append_imitation(&mut self, execution: &[Step], part: Range<usize>) {
        let (mut rest, steps) = (&execution[part.start..], &execution[part]);
        for run in steps.chunk_by(|a, b| a.thread == b.thread && b.action != Action::Yield) {
            rest = &rest[run.len()..];
            let last = &run[run.len() - 1];
            let resumption = rest.iter().find(|step| step.thread == last.thread);
            let midway = resumption.filter(|next| next.at.step > 0);
            self.slices.push(Slice {
                thread: last.thread,
                until: last.next_position(),
                anchor: midway.map(|next| Anchor::before(next, run)),
            });
        }
        self.lags.extend(steps.iter().filter_map(Lag::of));
    }

    /// Adds slices and lags that take `steps`.
    pub fn extend<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>) {
        for step in steps {
            let (thread, until) = (step.thread, step.next_position());
            match self.slices.last_mut() {
                Some(last) if last.thread == thread && step.action != Action::Yield => {
                    (last.until, last.anchor) = (until, None);
                }
                _ => self.slices.push(Slice {
                    thread,
                    until,
                    anchor: None,
                }),
            }
            self.lags.extend(Lag::of(step));
        }
    }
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
pub(crate) struct Slice {
    pub thread: Thread,
    pub until: Position,
    /// Stands in for the step of `until`.
    pub anchor: Option<Anchor>,
}

/// A place to stop that survives changes to the scenario: a line of the structure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Anchor {
    /// In which operation. One past the last is the commit.
    pub call: u8,
    pub site: SiteHash,
    /// How often the slice passes the site before it stops there.
    pub passes: u8,
}

impl Lag {
    fn of(step: &Step) -> Option<Self> {
        let &Step {
            thread, at, age, ..
        } = step;
        (age > 0).then_some(Self { thread, at, age })
    }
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

    /// Stops a slice that has taken the steps `run` just before `next`.
    pub fn before(next: &Step, run: &[Step]) -> Self {
        let site = next.site_hash();
        let is_pass = |step: &&Step| {
            (step.thread, step.at.transaction) == (next.thread, next.at.transaction)
                && (step.call, step.site_hash()) == (next.call, site)
        };
        Self {
            call: next.call,
            site,
            passes: u8::try_from(run.iter().filter(is_pass).count()).unwrap_or(u8::MAX),
        }
    }
}

/// A rule for the part of an execution that no slice covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Tail {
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
pub(crate) struct Lag {
    pub thread: Thread,
    pub at: Position,
    /// Which of the allowed places: 1 is the one before the newest.
    pub age: u8,
}

/// After some steps only the threads of `turns` run, in a loop, and they retry what aborts.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Lasso {
    pub after: u32,
    pub turns: Vec<Turn>,
}

/// A thread runs until its transaction has aborted and the retry has taken `steps` steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Turn {
    pub thread: Thread,
    pub steps: u32,
}
