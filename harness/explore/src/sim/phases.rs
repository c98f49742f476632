//! The course of an execution: set-up, threads, read-back, retries and tear-down.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use super::dispatch::{Handover, Mode};
use super::trail::Note;
use super::weak::Channel;
use super::{World, engine, panics};
use crate::Abort;
use crate::failure::{Failure, Kind};
use crate::scenario::{Scenario, Transaction, read_back};
use crate::subject::{Attempt, Instance};
use crate::thread::{Thread, Threads};

/// How often a transaction with nobody in its way may lose a conflict.
const LONE_TRIES: usize = 32;

/// Building and dropping a structure may take this many times the patience of a transaction.
const HOUSEKEEPING_PATIENCE: u32 = 100;

impl World {
    pub(super) fn run_main(self: &Rc<Self>) {
        let scenario = Rc::clone(&self.scenario.borrow());
        self.housekeeping(|| *self.instance.borrow_mut() = Some((self.target.entry.build)()));
        self.with_instance(|instance| {
            let start = std::ptr::from_ref(instance).addr();
            self.machine.borrow_mut().subject = start..start + size_of_val(instance);
            for (index, transaction) in scenario.setup().iter().enumerate() {
                self.take_up(index, transaction);
                self.run_alone(instance, transaction);
            }
        });
        if !self.has_failed() {
            self.synchronise_main();
            for thread in scenario.threads() {
                engine::spawn(self, move |world| world.run_thread(thread));
            }
            let mut machine = self.machine.borrow_mut();
            (machine.mode, machine.handover) = (Mode::Steered, Handover::Decide);
            let has_work = |&thread: &Thread| !scenario.lane(thread).is_empty();
            machine.unfinished = scenario.threads().filter(has_work).collect();
            machine.unstarted = machine.unfinished;
            machine.end_setup();
            machine.note_progress();
            drop(machine);
            // Shuttle comes back here when all threads have ended.
            engine::switch();
            self.synchronise_main();
        }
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

    fn run_thread(&self, thread: Thread) {
        let scenario = Rc::clone(&self.scenario.borrow());
        self.with_instance(|instance| {
            for (index, transaction) in scenario.lane(thread).iter().enumerate() {
                self.take_up(index, transaction);
                loop {
                    let lost = Attempt::run(instance, transaction, self) == Err(Abort::Conflict);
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
        machine.locking.remove(thread);
        machine.handover = Handover::Decide;
    }

    fn take_up(&self, index: usize, transaction: &Transaction) {
        let mut machine = self.machine.borrow_mut();
        let me = machine.me();
        (me.index, me.luck) = (index, transaction.luck.into());
    }

    /// Runs a transaction on the main thread until it gets through, and says whether it committed.
    fn run_alone(&self, instance: &dyn Instance, transaction: &Transaction) -> bool {
        for _ in 0..LONE_TRIES {
            match Attempt::run(instance, transaction, self) {
                Err(Abort::Conflict) => {}
                outcome => return outcome.is_ok(),
            }
        }
        let text = self.target.entry.vocabulary.transaction_text(transaction);
        let message = format!("[{text}] aborted {LONE_TRIES} times with no other thread running.");
        self.machine
            .borrow_mut()
            .fail(Failure::new(Kind::NoProgress, message));
        panics::stop()
    }

    /// What lost a conflict must get through now. It is no part of the history.
    fn retry_losers(&self, instance: &dyn Instance, scenario: &Scenario) {
        self.machine.borrow_mut().is_recording = false;
        // The exhaustive search takes ends in either order for the same.
        self.machine.borrow_mut().losers.sort_unstable();
        let next_loser = || self.machine.borrow_mut().losers.pop();
        while let Some((thread, index)) = next_loser() {
            self.run_alone(instance, &scenario.lane(thread)[index]);
        }
    }

    /// Drops the structure and its garbage, even after a failure: a campaign must not leak.
    fn tear_down(&self) {
        self.housekeeping(|| drop(self.instance.take()));
        self.collect_garbage();
        let leak = self.machine.borrow_mut().heap.retire_leaks();
        if let Some(leak) = leak {
            self.machine.borrow_mut().fail(leak);
            self.collect_garbage();
        }
    }

    fn collect_garbage(&self) {
        let next_work = || self.machine.borrow_mut().heap.due_work(Threads::NONE);
        let next_object = || self.machine.borrow_mut().heap.next_destructor();
        loop {
            if let Some(work) = next_work() {
                self.housekeeping(work);
            } else if let Some(object) = next_object() {
                // SAFETY: the heap hands each object out once, and only if nobody has dropped it.
                self.housekeeping(|| unsafe { (object.destructor)(object.start) });
                self.machine.borrow_mut().heap.end_destructor(Thread::MAIN);
            } else {
                break;
            }
        }
    }

    fn housekeeping(&self, work: impl FnOnce()) {
        let mut machine = self.machine.borrow_mut();
        let patience = machine.patience;
        machine.patience = patience.saturating_mul(HOUSEKEEPING_PATIENCE);
        drop(machine);
        self.catching(work);
        let mut machine = self.machine.borrow_mut();
        (machine.patience, machine.idle) = (patience, 0);
    }

    fn with_instance(&self, work: impl FnOnce(&dyn Instance)) {
        let instance = self.instance.borrow().clone();
        if let Some(instance) = &instance
            && !self.has_failed()
        {
            self.catching(|| work(&**instance));
        }
    }

    fn catching(&self, work: impl FnOnce()) {
        if let Err(payload) = catch_unwind(AssertUnwindSafe(work)) {
            let failure = panics::failure_of(payload);
            let machine = &mut *self.machine.borrow_mut();
            machine.unwinding.remove(machine.current);
            if let Some(failure) = failure {
                machine.fail(failure);
            }
        }
    }

    fn has_failed(&self) -> bool {
        self.machine.borrow().failure.is_some()
    }

    /// What spawning and joining do to weak memory.
    fn synchronise_main(&self) {
        let mut machine = self.machine.borrow_mut();
        if machine.is_weak {
            machine.weak.send(Thread::MAIN, Channel::RealTime);
            machine.weak.receive(Thread::MAIN, Channel::RealTime);
        }
    }
}
