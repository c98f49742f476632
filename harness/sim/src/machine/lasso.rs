//! Liveness: drives threads round a loop of aborts while all others stay frozen.

use txfuzz_subject::{Condition, Failure, Kind, Thread, Threads};

use crate::machine::mode::{Looping, Mode};
use crate::machine::state::Machine;

/// How often a loop must come round with nothing getting through to count as endless.
const ROUNDS: usize = 64;

impl Machine {
    /// The thread whose turn it is. `None` if the loop has broken, or has failed the execution.
    pub(crate) fn choose_in_loop(
        &mut self,
        mut state: Looping,
        enabled: Threads,
    ) -> Option<Thread> {
        let condition = self.liveness?;
        let turns = self.lasso.as_ref()?.turns.clone();
        // To obstruct is to stop a thread that runs alone.
        let count = if condition == Condition::ObstructionFreedom {
            1
        } else {
            turns.len()
        };
        let turns = turns.get(..count).filter(|turns| !turns.is_empty())?;
        let turn_at = |state: Looping| turns[state.turns % turns.len()];

        let turn = turn_at(state);
        let retried_steps = self.pending.get(turn.thread.index())?.at.step;
        if state.aborts > 1 || state.aborts == 1 && retried_steps >= turn.steps {
            state = Looping {
                turns: state.turns + 1,
                aborts: 0,
            };
            self.mode = Mode::Looping(state);
            if state.turns == ROUNDS * turns.len() {
                return self
                    .fail_aborting(condition, turns.iter().map(|turn| turn.thread).collect());
            }
            if state.turns.is_multiple_of(turns.len()) {
                self.loop_start = Some(self.steps.len());
            }
        }

        let thread = turn_at(state).thread;
        if !self.unfinished.contains(thread) {
            return None;
        }
        let idle = self.threads[thread.index()].idle;
        match condition {
            Condition::ObstructionFreedom if !enabled.contains(thread) || idle > self.patience => {
                self.fail_waiting(thread)
            }
            // A thread that waits is not one that keeps aborting, and is soon told apart.
            Condition::LivelockFreedom
                if !enabled.contains(thread) || idle > self.patience / 16 =>
            {
                None
            }
            _ => Some(thread),
        }
    }

    /// Takes note of how the current thread's transaction ended, and says whether it is to retry.
    pub(crate) fn retries_in_loop(&mut self, lost_conflict: bool) -> bool {
        match &mut self.mode {
            Mode::Looping(looping) if lost_conflict => looping.aborts += 1,
            Mode::Looping(_) => self.mode = Mode::FAIR,
            _ => {}
        }
        matches!(self.mode, Mode::Looping(_))
    }

    fn fail_aborting(&mut self, condition: Condition, threads: Threads) -> Option<Thread> {
        let names: Vec<String> = threads.iter().map(|thread| thread.to_string()).collect();
        let message = format!(
            "With no other thread running, {} went round a loop {ROUNDS} times, and every \
             transaction in it aborted.",
            names.join(" and ")
        );
        self.fail(Failure::new(Kind::Violation(condition), message));
        None
    }

    fn fail_waiting(&mut self, thread: Thread) -> Option<Thread> {
        let whereabouts = self.whereabouts([thread].into_iter().collect());
        let message = format!("With the others frozen, {thread} waits for ever: {whereabouts}.");
        self.loop_start = None;
        self.fail(Failure::new(
            Kind::Violation(Condition::ObstructionFreedom),
            message,
        ));
        None
    }
}
