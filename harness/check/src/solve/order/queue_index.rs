//! Which transactions put what into the queues, and which take it out.

use rustc_hash::FxHashSet;

use crate::problem::{Action, Problem, Step};
use crate::solve::index::Lists;

pub(super) struct Queues {
    initial: FxHashSet<u32>,
    /// By value.
    pub takers: Lists,
    /// By cell.
    pub enqueuers: Lists,
    pub dequeuers: Lists,
    /// Those whose dequeues have unknown results.
    pub wildcards: Lists,
}

impl Queues {
    pub fn new(problem: &Problem) -> Self {
        let taken = |step: &Step| match step.action {
            Action::Dequeue(value) if !step.fleeting => Some(value),
            _ => None,
        };
        Self {
            initial: problem.queued.iter().map(|&(_, value)| value).collect(),
            takers: Lists::new(problem, problem.values as usize, taken),
            enqueuers: Lists::by_cell(problem, |step| {
                step.writes() && matches!(step.action, Action::Enqueue(_))
            }),
            dequeuers: Lists::by_cell(problem, |step| taken(step).is_some()),
            wildcards: Lists::by_cell(problem, |step| {
                step.writes() && step.action == Action::DequeueAny
            }),
        }
    }

    pub fn is_initial(&self, value: u32) -> bool {
        self.initial.contains(&value)
    }
}
