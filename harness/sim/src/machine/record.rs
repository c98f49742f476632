//! What others ask of an execution once it is over.

use txfuzz_subject::{Schedule, Thread};

use crate::machine::heap::ObjectId;
use crate::machine::state::Machine;
use crate::retrace::FromSteps;
use crate::step::{Action, CellId, Step};

impl Machine {
    /// Whether it can tell a correct subject from a broken one.
    pub(crate) fn is_revealing(&self) -> bool {
        // A pin, a fence or a yield says nothing of the memory that the threads share.
        let mut steps = self.steps.iter();
        steps.any(|step| step.cell.is_some() || step.action == Action::Opaque)
    }

    /// The step that `thread` was waiting to take when the execution failed.
    pub fn unfinished_step(&self, thread: Thread) -> Option<&Step> {
        let last = self.steps.iter().rfind(|step| step.thread == thread)?;
        self.pending
            .get(thread.index())
            .filter(|next| next.at > last.at)
    }

    /// Whether another thread ran between a transaction's `try-commit` and its `commit`.
    pub(crate) fn has_interrupted_commit(&self) -> bool {
        let mut commits = self
            .records
            .iter()
            .enumerate()
            .filter(|(_, record)| record.is_commit());
        commits.any(|(at, commit)| {
            let asked = self.records[..at]
                .iter()
                .rfind(|record| record.thread == commit.thread);
            let meanwhile = &self.steps[asked.map_or(0, |asked| asked.steps)..commit.steps];
            meanwhile.iter().any(|step| step.thread != commit.thread)
        })
    }

    /// Whether the policy chose every step. It does not choose those of a loop that goes on for long,
    /// nor, where threads cannot have panics of their own, those of a thread that unwinds.
    pub fn was_steered_throughout(&self) -> bool {
        self.steered == self.steps.len() && !self.has_skipped_steps
    }

    /// Whether the execution got through its read-back.
    pub(crate) fn is_history_complete(&self) -> bool {
        !self.is_recording
    }

    /// With the main thread.
    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    pub fn has_destructor(&self, object: ObjectId) -> bool {
        self.heap.has_destructor(object)
    }

    pub fn object_count(&self) -> usize {
        self.heap.count()
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// What a word held when the threads started, or else when it was made.
    pub fn initial_value(&self, cell: CellId) -> u64 {
        self.cells[cell.index()].initial
    }

    /// Sums up who did what to which word, but not on which line, so it outlives a reformatting.
    /// Reproducers store it: the function, FNV-1a, must stay as it is.
    pub fn fingerprint(&self) -> u64 {
        // A schedule fits with or without the steps that only end a transaction.
        let steps = self.steps.iter().filter(|step| step.action != Action::End);
        steps.fold(0xCBF2_9CE4_8422_2325, |hash, step| {
            let cell = step.cell.map_or(0, |cell| u64::from(cell.0) + 1);
            let summary = cell << 16 | step.action.code() << 8 | step.thread.index() as u64;
            (hash ^ summary).wrapping_mul(0x0100_0000_01B3)
        })
    }

    /// The schedule that repeats this execution.
    pub fn schedule(&self) -> Schedule {
        let mut schedule = Schedule::default();
        let last_lag = self.steps.iter().rposition(|step| step.age > 0);
        schedule.follow(&self.steps[..self.deviated.max(last_lag.map_or(0, |at| at + 1))]);
        schedule.lasso.clone_from(&self.lasso);
        schedule
    }
}
