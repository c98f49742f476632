//! The course of an execution: set-up, threads, read-back, retries and tear-down.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use txfuzz_subject::{
    Abort, Attempt, Failure, Instance, Kind, Scenario, Thread, Transaction, read_back,
};

use crate::machine::mode::{Handover, Mode};
use crate::machine::std_arc::stack_top;
use crate::machine::trail::Note;
use crate::machine::weak::Channel;
use crate::panics;
use crate::watch::Phase;
use crate::world::turn::{go_on, stop};
use crate::world::{World, tasks};

/// How often a transaction with nobody in its way may lose a conflict.
const LONE_TRIES: usize = 32;

/// Building and dropping a structure may take this many times the patience of a transaction.
const HOUSEKEEPING_PATIENCE: u32 = 100;

impl World {
    pub fn run_main(&self) {
        self.machine.borrow_mut().me().stack_base = stack_top();
        let scenario = Rc::clone(&self.scenario.borrow());
        self.housekeeping(|| *self.instance.borrow_mut() = Some((self.target.entry.build)()));
        self.with_instance(|instance| {
            self.machine.borrow_mut().phase = Phase::Setup;
            let start = std::ptr::from_ref(instance).addr();
            self.machine.borrow_mut().subject = start..start + size_of_val(instance);
            for (index, transaction) in scenario.setup().iter().enumerate() {
                self.take_up(index, transaction);
                self.run_alone(instance, transaction);
            }
        });
        self.run_threads(&scenario);
        self.with_instance(|instance| {
            let vocabulary = &self.target.entry.vocabulary;
            read_back(vocabulary, &scenario, |reader| {
                self.take_up(scenario.setup().len(), reader);
                self.run_alone(instance, reader)
            });
            self.retry_losers(instance, &scenario);
        });
        self.tear_down();
    }

    fn run_threads(&self, scenario: &Scenario) {
        self.synchronise_main();
        for thread in scenario.threads() {
            tasks::spawn(self, move |world| world.run_thread(thread));
        }
        let mut machine = self.machine.borrow_mut();
        (machine.mode, machine.handover) = (Mode::Steered, Handover::Decide);
        let has_work = |&thread: &Thread| !scenario.lane(thread).is_empty();
        machine.unfinished = scenario.threads().filter(has_work).collect();
        (machine.unstarted, machine.phase) = (machine.unfinished, Phase::Threads);
        machine.end_setup();
        machine.note_progress();
        drop(machine);
        // Shuttle comes back here when all threads have ended.
        tasks::switch();
        self.machine.borrow_mut().phase = Phase::ReadBack;
        self.synchronise_main();
    }

    fn run_thread(&self, thread: Thread) {
        self.machine.borrow_mut().threads[thread.index()].stack_base = stack_top();
        let scenario = Rc::clone(&self.scenario.borrow());
        self.with_instance(|instance| {
            for (index, transaction) in scenario.lane(thread).iter().enumerate() {
                self.take_up(index, transaction);
                loop {
                    let lost = self.attempt(instance, transaction) == Err(Abort::Conflict);
                    let mut machine = self.machine.borrow_mut();
                    if !machine.retries_in_loop(lost) {
                        if lost {
                            machine.losers.push((thread, index));
                            machine.note(Note::LosesConflict);
                        }
                        break;
                    }
                }
            }
        });
        let mut machine = self.machine.borrow_mut();
        machine.unfinished.remove(thread);
        machine.handover = Handover::Decide;
    }

    fn take_up(&self, index: usize, transaction: &Transaction) {
        let mut machine = self.machine.borrow_mut();
        // What the threads have left stays for the end, so the read-back shows what they did.
        let collects = transaction.seed.collects() && machine.phase != Phase::ReadBack;
        let me = machine.me();
        (me.index, me.random_state, me.collects) =
            (index, transaction.seed.bits().into(), collects);
    }

    fn attempt(&self, instance: &dyn Instance, transaction: &Transaction) -> Result<(), Abort> {
        let outcome = Attempt::run(instance, transaction, self);
        self.collect_after_transaction();
        outcome
    }

    /// Runs a transaction on the main thread until it gets through, and says whether it committed.
    fn run_alone(&self, instance: &dyn Instance, transaction: &Transaction) -> bool {
        for _ in 0..LONE_TRIES {
            match self.attempt(instance, transaction) {
                Err(Abort::Conflict) => {}
                outcome => return outcome.is_ok(),
            }
        }
        let text = self.target.entry.vocabulary.transaction_text(transaction);
        let message = format!("[{text}] aborted {LONE_TRIES} times with no other thread running.");
        self.fail(Failure::new(Kind::NoProgress, message))
    }

    /// What lost a conflict must get through now. It is no part of the history.
    fn retry_losers(&self, instance: &dyn Instance, scenario: &Scenario) {
        let mut machine = self.machine.borrow_mut();
        (machine.is_recording, machine.phase) = (false, Phase::Retries);
        machine.me().collects = false;
        // The exhaustive search takes ends in either order for the same.
        machine.losers.sort_unstable();
        drop(machine);
        let next_loser = || self.machine.borrow_mut().losers.pop();
        while let Some((thread, index)) = next_loser() {
            self.run_alone(instance, &scenario.lane(thread)[index]);
        }
    }

    /// Drops the structure, and then runs the garbage that is left.
    fn tear_down(&self) {
        self.machine.borrow_mut().phase = Phase::TearDown;
        let instance = self.instance.take();
        // It keeps the memory, in case the garbage uses that.
        let _quarantine = instance.as_ref().map(Arc::downgrade);
        self.housekeeping(|| drop(instance));
        self.machine.borrow_mut().is_subject_dropped = true;
        let next = || self.machine.borrow_mut().heap.take_any_garbage();
        while let Some(garbage) = next() {
            self.housekeeping(|| self.run_garbage(garbage));
        }
        let leak = self.machine.borrow().heap.leak();
        if let Some(leak) = leak {
            self.machine.borrow_mut().fail(leak);
        }
    }

    fn housekeeping(&self, work: impl FnOnce()) {
        let mut machine = self.machine.borrow_mut();
        let patience = machine.patience;
        machine.patience = patience.saturating_mul(HOUSEKEEPING_PATIENCE);
        machine.pending[Thread::MAIN.index()].site = None;
        machine.tell_watcher();
        go_on(machine);
        self.catching(work);
        let mut machine = self.machine.borrow_mut();
        (machine.patience, machine.idle) = (patience, 0);
    }

    fn with_instance(&self, work: impl FnOnce(&dyn Instance)) {
        let instance = self.instance.borrow().clone();
        let instance = instance.expect("an execution that fails to build it goes no further");
        self.catching(|| work(&*instance));
    }

    fn catching(&self, work: impl FnOnce()) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(work)) {
            self.fail(panics::failure_of(payload));
        }
    }

    fn fail(&self, failure: Failure) -> ! {
        let mut machine = self.machine.borrow_mut();
        machine.fail(failure);
        stop(machine)
    }

    /// What spawning and joining do to weak memory.
    fn synchronise_main(&self) {
        let mut machine = self.machine.borrow_mut();
        machine.send(Channel::RealTime);
        machine.receive(Channel::RealTime);
    }
}
