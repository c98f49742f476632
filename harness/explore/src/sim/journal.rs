//! Records the events of simulated transactions.

use std::sync::atomic::Ordering::SeqCst;

use txfuzz_check::Event;

use super::step::{Action, Effects};
use super::weak::Channel;
use super::{Record, World};
use crate::subject::{Journal, Stamp, Style};

impl Journal for World {
    fn record(&self, event: Event) -> Stamp {
        if let Event::Begin = event {
            self.begin();
        }
        let machine = &mut *self.machine.borrow_mut();
        let thread = machine.current;
        match event {
            Event::Begin => {
                machine.me().begun += 1;
                machine.step().effects.add(Effects::BEGINS);
                if machine.is_weak {
                    machine.weak.receive(thread, Channel::RealTime);
                }
            }
            Event::Op(_) => machine.step().effects.add(Effects::RECORDS),
            Event::TryCommit => {}
            Event::Commit | Event::Abort => {
                machine.step().effects.add(Effects::ENDS);
                machine.step().effects.add(Effects::FINISHES);
                machine.note_progress();
                if machine.is_weak {
                    machine.weak.send(thread, Channel::RealTime);
                }
            }
        }
        if machine.is_weak && self.retries_closures() {
            // Any event may turn out to be where one try ended and the next began.
            machine.weak.send(thread, Channel::RealTime);
            machine.weak.receive(thread, Channel::RealTime);
        }
        let stamp = machine.records.len() as Stamp;
        if machine.is_recording && machine.failure.is_none() {
            let (index, steps) = (machine.me().index, machine.steps.len());
            machine.records.push(Record {
                stamp,
                thread,
                event,
                index,
                steps,
            });
        }
        stamp
    }

    fn backdate(&self, event: Event, stamp: Stamp) {
        let machine = &mut *self.machine.borrow_mut();
        if !machine.is_recording || machine.failure.is_some() {
            return;
        }
        if machine.is_weak && !self.retries_closures() {
            machine.unsupported =
                Some("retries a closure; weak memory needs it to say Style::Retried");
        }
        let Record {
            thread,
            index,
            steps,
            ..
        } = machine.records[stamp as usize];
        if let Some(step) = machine.steps[..steps]
            .last_mut()
            .filter(|step| step.thread == thread)
        {
            step.effects.add(Effects::ENDS);
            step.effects.add(Effects::BEGINS);
        }
        machine.records.push(Record {
            stamp,
            thread,
            event,
            index,
            steps,
        });
        machine.has_backdated = true;
    }
}

impl World {
    fn retries_closures(&self) -> bool {
        self.target.entry.vocabulary.style == Style::Retried
    }

    /// The scheduling point before a `begin`. A thread's first was taken when it was first chosen.
    fn begin(&self) {
        let mut machine = self.machine.borrow_mut();
        let thread = machine.current;
        if machine.unstarted.contains(thread) {
            machine.unstarted.remove(thread);
        } else {
            drop(machine);
            self.take_step(Action::Begin, SeqCst, None, None);
        }
    }
}
