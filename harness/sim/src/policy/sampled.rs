//! Lets one of shuttle's own schedulers decide every step.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler, Task, TaskId};
use smallvec::SmallVec;
use txfuzz_subject::Thread;

use crate::policy::{Choice, Policy};
use crate::step::Step;

pub struct Sampled {
    scheduler: Box<dyn Scheduler>,
    counts_executions: bool,
    /// Whether the scheduler has had two threads to choose from.
    had_choice: bool,
    rng: SmallRng,
}

impl Sampled {
    pub fn random(seed: u64) -> Self {
        Self {
            // Its choices do not depend on where executions begin, and once it has been told of
            // one, dropping it prints a "failing seed".
            counts_executions: false,
            ..Self::new(RandomScheduler::new_from_seed(seed, usize::MAX), seed)
        }
    }

    pub fn pct(seed: u64, depth: usize) -> Self {
        let mut pct = PctScheduler::new_from_seed(seed, depth, usize::MAX);
        pct.new_execution();
        Self::new(pct, seed)
    }

    pub fn new(scheduler: impl Scheduler + 'static, seed: u64) -> Self {
        Self {
            scheduler: Box::new(scheduler),
            counts_executions: true,
            had_choice: false,
            rng: SmallRng::seed_from_u64(seed),
        }
    }

    /// Moves on to the next execution, and says whether the scheduler has one.
    pub fn advance(&mut self) -> bool {
        // PCT panics if asked for a second execution before it has seen any concurrency.
        !(self.counts_executions && self.had_choice) || self.scheduler.new_execution().is_some()
    }
}

impl Policy for Sampled {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        let thread_of = |task: TaskId| Thread::new(task.into());
        let is_enabled = |task: &&Task| choice.enabled.contains(thread_of(task.id()));
        let tasks: SmallVec<[&Task; 8]> = choice.tasks.iter().copied().filter(is_enabled).collect();
        self.had_choice |= tasks.len() > 1;
        let current = Some(TaskId::from(choice.current.index()));
        let next = self.scheduler.next_task(&tasks, current, choice.yielding);
        next.map_or_else(|| choice.without_preemption(), thread_of)
    }

    fn lag(&mut self, step: &Step) -> u8 {
        random_lag(&mut self.rng, step)
    }

    fn needs_tasks(&self) -> bool {
        true
    }
}

pub(crate) fn random_lag(rng: &mut SmallRng, step: &Step) -> u8 {
    match rng.random_ratio(1, 3) {
        true => rng.random_range(1..=step.max_age),
        false => 0,
    }
}
