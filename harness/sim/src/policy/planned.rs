//! Follows the schedule of an input.

use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use txfuzz_subject::{Schedule, Slice, Tail, Thread, scrambled};

use crate::policy::sampled::random_lag;
use crate::policy::{Choice, Policy};
use crate::step::Step;

pub(crate) struct Planned {
    schedule: Schedule,
    /// The slice that is being followed.
    slice: usize,
    rng: SmallRng,
    /// For [`Tail::Pct`]: the threads, most urgent first, and the steps until each demotion.
    ranking: Vec<Thread>,
    demotions: Vec<u32>,
    tail_steps: u32,
    /// For [`Tail::Pos`]: the priority of each thread's next step.
    priorities: [u32; Thread::MAX + 1],
}

impl Planned {
    pub fn new() -> Self {
        Self {
            schedule: Schedule::default(),
            slice: 0,
            rng: SmallRng::seed_from_u64(0),
            ranking: Vec::new(),
            demotions: Vec::new(),
            tail_steps: 0,
            priorities: [0; Thread::MAX + 1],
        }
    }

    pub fn load(&mut self, schedule: &Schedule, threads: impl Iterator<Item = Thread>) {
        self.schedule.clone_from(schedule);
        (self.slice, self.tail_steps) = (0, 0);
        if let Tail::Random { seed, .. } | Tail::Pct { seed, .. } | Tail::Pos { seed, .. } =
            schedule.tail
        {
            self.rng = SmallRng::seed_from_u64(seed.into());
        }
        if let Tail::Pct { depth, steps, .. } = schedule.tail {
            self.ranking.clear();
            self.ranking.extend(threads);
            self.ranking.shuffle(&mut self.rng);
            self.demotions.clear();
            self.demotions
                .extend((1..depth).map(|_| self.rng.random_range(0..=u32::from(steps))));
        }
    }

    fn by_priority(&mut self, choice: &Choice<'_>) -> Thread {
        let demoted = choice.yielding || self.demotions.contains(&self.tail_steps);
        self.tail_steps += 1;
        if demoted && let Some(rank) = self.ranking.iter().position(|&t| t == choice.current) {
            self.ranking[rank..].rotate_left(1);
        }
        let mut ranked = self.ranking.iter().copied();
        ranked
            .find(|&thread| choice.enabled.contains(thread))
            .unwrap_or(choice.current)
    }

    fn by_partial_order(&mut self, choice: &Choice<'_>, seed: u32) -> Thread {
        let is_first = std::mem::replace(&mut self.tail_steps, 1) == 0;
        let mut best = (0, choice.current);
        for thread in choice.enabled.iter() {
            let step = choice.next_step(thread);
            let priority = &mut self.priorities[thread.index()];
            if is_first || thread == choice.current {
                // The low bits break ties between threads at one line.
                *priority = scrambled((step.site_hash() ^ seed).into()) as u32
                    ^ self.rng.random::<u32>() >> 20;
            } else if choice.yielding
                || choice
                    .steps
                    .last()
                    .is_some_and(|last| last.conflicts_with(step))
            {
                *priority = self.rng.random();
            }
            if !(choice.yielding && thread == choice.current) {
                best = best.max((u64::from(*priority) + 1, thread));
            }
        }
        best.1
    }

    fn at_random(&mut self, choice: &Choice<'_>, stride: u8) -> Thread {
        let can_stay = choice.enabled.contains(choice.current) && !choice.yielding;
        if can_stay && !self.rng.random_ratio(1, stride.max(1).into()) {
            return choice.current;
        }
        let others = if can_stay {
            choice.enabled
        } else {
            choice.enabled.without(choice.current)
        };
        let rank = self.rng.random_range(0..others.len().max(1));
        others.iter().nth(rank).unwrap_or(choice.current)
    }
}

/// Whether `slice` goes on with `step`. Counts the passes of its anchor down.
#[inline]
fn admits(slice: &mut Slice, step: &Step) -> bool {
    match &mut slice.anchor {
        Some(anchor) if step.at.transaction == slice.until.transaction => {
            if (step.call, step.site_hash()) != (anchor.call, anchor.site) {
                return step.call <= anchor.call;
            }
            anchor
                .passes
                .checked_sub(1)
                .map(|fewer| anchor.passes = fewer)
                .is_some()
        }
        _ => step.at < slice.until,
    }
}

impl Policy for Planned {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        if choice.yielding {
            self.slice += 1;
        }
        while let Some(slice) = self.schedule.slices.get_mut(self.slice) {
            if choice.enabled.contains(slice.thread)
                && admits(slice, choice.next_step(slice.thread))
            {
                return slice.thread;
            }
            self.slice += 1;
        }
        match self.schedule.tail {
            Tail::Finish => choice.without_preemption(),
            Tail::Random { stride, .. } => self.at_random(choice, stride),
            Tail::Pct { .. } => self.by_priority(choice),
            Tail::Pos { seed } => self.by_partial_order(choice, seed),
        }
    }

    fn lag(&mut self, step: &Step) -> u8 {
        let lags = &self.schedule.lags;
        if let Some(lag) = lags
            .iter()
            .find(|lag| (lag.thread, lag.at) == (step.thread, step.at))
        {
            return lag.age.min(step.max_age);
        }
        let in_tail = self.slice >= self.schedule.slices.len();
        if in_tail && self.schedule.tail != Tail::Finish {
            return random_lag(&mut self.rng, step);
        }
        0
    }
}
