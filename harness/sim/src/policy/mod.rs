//! Policies decide who runs next.

pub(crate) mod planned;
pub(crate) mod sampled;

use shuttle::scheduler::Task;
use txfuzz_subject::{Thread, Threads};

use crate::step::Step;

/// A scheduling point as a policy sees it.
pub struct Choice<'a> {
    /// Who can run. Never empty.
    pub enabled: Threads,
    /// Who waits for a lock.
    pub blocked: Threads,
    /// Who took the last step.
    pub current: Thread,
    /// Whether `current` has just come to a yield.
    pub yielding: bool,
    /// The next step of each thread.
    pub pending: &'a [Step],
    /// The steps so far.
    pub steps: &'a [Step],
    /// Shuttle's runnable tasks, for a policy that [needs them](Policy::needs_tasks).
    pub(crate) tasks: &'a [&'a Task],
}

impl Choice<'_> {
    pub fn next_step(&self, thread: Thread) -> &Step {
        &self.pending[thread.index()]
    }

    /// The choice that preempts nobody.
    pub fn without_preemption(&self) -> Thread {
        if self.enabled.contains(self.current) && !self.yielding {
            return self.current;
        }
        self.enabled.after(self.current).unwrap_or(self.current)
    }
}

pub trait Policy {
    /// Picks one of the enabled threads.
    fn choose(&mut self, choice: &Choice<'_>) -> Thread;

    /// Under weak memory, picks how far `step` lags: from 0, not at all, to its `max_age`.
    fn lag(&mut self, step: &Step) -> u8;

    /// Whether every step must go through shuttle. Otherwise only the switches do.
    fn needs_tasks(&self) -> bool {
        false
    }

    /// Whether the machine is to record what threads do between their steps.
    fn needs_trail(&self) -> bool {
        false
    }
}
