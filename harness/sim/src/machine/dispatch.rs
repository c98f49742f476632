//! Who runs next, and when an execution has stopped getting anywhere.

use std::sync::atomic::Ordering;

use shuttle::scheduler::Task;
use txfuzz_subject::{Failure, Kind, Position, Thread, Threads, site_text};
use txfuzz_sync::runtime::Site;

use crate::machine::mode::{Handover, Looping, Mode};
use crate::machine::state::Machine;
use crate::machine::unwinding;
use crate::panics;
use crate::policy::Choice;
use crate::step::{Action, CellId, Effects, Step};

impl Machine {
    /// Sets the current thread's next step.
    #[inline]
    pub(crate) fn announce(
        &mut self,
        action: Action,
        order: Ordering,
        cell: Option<CellId>,
        site: Option<Site>,
    ) {
        let me = self.current.index();
        let step = &mut self.pending[me];
        step.at = match action {
            Action::Begin => Position::start_of(self.threads[me].begun),
            _ => Position {
                step: step.at.step + 1,
                ..step.at
            },
        };
        (step.action, step.order, step.cell, step.site) = (action, order, cell, site);
        step.effects = Effects::NONE;
    }

    /// Says whether the current thread takes its announced step without a visit to shuttle.
    #[inline]
    pub(crate) fn stays(&mut self) -> bool {
        if let Mode::Alone = self.mode {
            self.step_alone();
            return true;
        }
        if self.decides_in_shuttle {
            self.handover = Handover::Decide;
            return false;
        }
        let me = self.current;
        match self.decide(Threads::ALL, &[]) {
            Some(next) if next != me => {
                self.handover = Handover::Go(next);
                false
            }
            _ => true,
        }
    }

    /// Answers shuttle. `None` abandons the execution.
    pub(crate) fn route(&mut self, tasks: &[&Task], yielding: bool) -> Option<Thread> {
        let handover = std::mem::take(&mut self.handover);
        if self.failure.is_some() {
            return None;
        }
        if let Handover::Go(next) = handover {
            return Some(next);
        }
        if tasks
            .iter()
            .any(|task| usize::from(task.id()) > self.spawned)
        {
            self.unsupported = Some("spawns threads of its own, which only stress can test");
            return None;
        }
        let runnable: Threads = tasks
            .iter()
            .map(|task| Thread::new(task.id().into()))
            .collect();
        if let Handover::Unasked = handover {
            let action = if yielding {
                Action::Yield
            } else {
                Action::Opaque
            };
            self.announce(action, Ordering::SeqCst, None, None);
            if let Mode::Alone = self.mode {
                self.step_alone();
                return self
                    .resume(Thread::MAIN)
                    .filter(|&main| runnable.contains(main));
            }
            // Only shuttle knows whom its primitives block.
            self.decides_in_shuttle = true;
        }
        if self.unfinished.is_empty() {
            return self.wind_up(runnable);
        }
        let next = self.decide(runnable, tasks)?;
        self.resume(next)
    }

    /// Shuttle's primitives go straight back to the subject's code.
    fn resume(&mut self, thread: Thread) -> Option<Thread> {
        if self.pending[thread.index()].is_opaque() {
            self.tell_watcher();
        }
        self.failure.is_none().then_some(thread)
    }

    /// Lets every task run to its end, and then the main thread.
    fn wind_up(&mut self, runnable: Threads) -> Option<Thread> {
        let next = runnable.without(Thread::MAIN).after(self.current);
        self.idle += 1;
        if self.idle > self.patience {
            // In the destructors of shuttle's thread-locals.
            self.fail_stalled(runnable.without(Thread::MAIN));
            return None;
        }
        if next.is_none() {
            self.mode = Mode::Alone;
        }
        self.current = next.unwrap_or(Thread::MAIN);
        runnable.contains(self.current).then_some(self.current)
    }

    #[inline]
    fn step_alone(&mut self) {
        self.idle += 1;
        if self.idle > self.patience {
            self.fail_stalled([Thread::MAIN].into_iter().collect());
        } else if !self.locking.is_empty() && self.is_blocked(Thread::MAIN) {
            self.fail_deadlocked([Thread::MAIN].into_iter().collect());
        }
    }

    fn is_blocked(&self, thread: Thread) -> bool {
        let step = &self.pending[thread.index()];
        match (step.wanted_hold(), step.cell) {
            (Some(hold), Some(lock)) => hold.is_blocked_by(self.cells[lock.index()].newest),
            _ => false,
        }
    }

    /// Chooses the next thread and records its step. `None` means that the execution has failed.
    #[inline]
    fn decide(&mut self, runnable: Threads, tasks: &[&Task]) -> Option<Thread> {
        let blocked = self
            .locking
            .iter()
            .filter(|&thread| self.is_blocked(thread))
            .collect();
        let mut enabled = self.unfinished.intersection(runnable).difference(blocked);
        if std::thread::panicking() && !unwinding::is_supported() {
            enabled = self.keep_unwinding(enabled)?;
        }
        if enabled.is_empty() {
            self.fail_deadlocked(self.unfinished);
            return None;
        }
        let current = self.current;
        let action = self.pending[current.index()].action;
        let yielding = action == Action::Yield && enabled.contains(current);

        if let Mode::Steered = self.mode {
            if self.idle > self.patience / 4 {
                self.mode = Mode::FAIR;
            } else if self
                .lasso
                .as_ref()
                .is_some_and(|l| l.after as usize <= self.steps.len())
            {
                self.mode = Mode::Looping(Looping::default());
            }
        }
        let next = match (self.mode, &self.policy) {
            (Mode::Steered, Some(policy)) => {
                self.steered += 1;
                let choice = Choice {
                    enabled,
                    blocked,
                    current,
                    yielding,
                    pending: &self.pending,
                    steps: &self.steps,
                    tasks,
                };
                let next = policy.borrow_mut().choose(&choice);
                if next != choice.without_preemption() {
                    self.deviated = self.steered;
                }
                next
            }
            _ => self.choose_unsteered(enabled, yielding)?,
        };

        let could_go_on = enabled.contains(current) && !yielding && action != Action::Begin;
        self.steps.push(Step {
            preempts: next != current && could_go_on,
            ..self.pending[next.index()]
        });
        self.current = next;
        self.idle += 1;
        self.me().idle += 1;
        Some(next)
    }

    /// Where threads cannot have panics of their own, one that unwinds must run alone.
    #[cold]
    fn keep_unwinding(&mut self, enabled: Threads) -> Option<Threads> {
        self.has_skipped_steps = true;
        if !enabled.contains(self.current) {
            self.unsupported = Some(
                "waits in a destructor while it panics, which cannot be simulated on this system",
            );
            self.fail(panics::last_panic());
            return None;
        }
        Some([self.current].into_iter().collect())
    }

    #[cold]
    fn choose_unsteered(&mut self, enabled: Threads, yielding: bool) -> Option<Thread> {
        if let Mode::Looping(looping) = self.mode {
            match self.choose_in_loop(looping, enabled) {
                Some(next) => return Some(next),
                None if self.failure.is_some() => return None,
                None => self.mode = Mode::FAIR,
            }
        }
        if enabled
            .iter()
            .all(|thread| self.threads[thread.index()].idle > self.patience)
        {
            self.fail_stalled(enabled);
            return None;
        }
        let Mode::Fair { turn, left } = &mut self.mode else {
            return enabled.first();
        };
        if *left > 0 && enabled.contains(self.current) && !yielding {
            *left -= 1;
            return Some(self.current);
        }
        if *left == 0 {
            *turn = turn.saturating_mul(2).min(self.patience / 2);
        }
        *left = *turn;
        enabled.after(self.current)
    }

    /// A transaction has ended, so everybody's patience starts afresh.
    pub(crate) fn note_progress(&mut self) {
        self.idle = 0;
        self.threads.iter_mut().for_each(|thread| thread.idle = 0);
    }

    #[cold]
    fn fail_stalled(&mut self, threads: Threads) {
        let (steps, whereabouts) = (self.patience, self.whereabouts(threads));
        let message = format!(
            "No transaction ended, though every thread that can run took over {steps} steps: \
             {whereabouts}."
        );
        self.fail(Failure::new(Kind::NoProgress, message));
    }

    #[cold]
    fn fail_deadlocked(&mut self, threads: Threads) {
        let message = format!(
            "Every thread waits for a lock: {}.",
            self.whereabouts(threads)
        );
        self.fail(Failure::new(Kind::Deadlock, message));
    }

    pub(crate) fn whereabouts(&self, threads: Threads) -> String {
        let places = threads
            .iter()
            .map(|thread| match self.pending[thread.index()].site {
                Some(site) => format!("{thread} is at {}", site_text(site)),
                None => format!("{thread} is in one of shuttle's primitives"),
            });
        places.collect::<Vec<_>>().join("; ")
    }
}
