//! Records the events of simulated transactions.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use txfuzz_check::Event;
use txfuzz_subject::{Access, Journal, Stamp, Thread};

use crate::machine::state::Record;
use crate::machine::weak::Channel;
use crate::step::{Action, Effects};
use crate::world::World;
use crate::world::turn::go_on;

impl Journal for World {
    fn record(&self, event: Event) -> Stamp {
        match event {
            Event::Begin => self.begin(),
            Event::Commit | Event::Abort => self.end(),
            _ => {}
        }
        let mut machine = self.machine.borrow_mut();
        let thread = machine.current;
        match event {
            Event::Begin => {
                machine.me().begun += 1;
                machine.step().effects.add(Effects::BEGINS);
                machine.receive(Channel::RealTime);
            }
            Event::Op(_) => {
                machine.step().effects.add(Effects::RECORDS);
                let call = &mut machine.pending[thread.index()].call;
                *call = call.saturating_add(1);
            }
            Event::TryCommit => {}
            Event::Commit | Event::Abort => {
                machine.step().effects.add(Effects::ENDS);
                machine.step().effects.add(Effects::FINISHES);
                if let Event::Commit = event {
                    machine.step().effects.add(Effects::COMMITS);
                }
                machine.pending[thread.index()].call = 0;
                machine.note_progress();
                machine.send(Channel::RealTime);
            }
        }
        let stamp = machine.records.len() as Stamp;
        if machine.is_recording {
            let (index, steps) = (machine.me().index, machine.steps.len());
            let event = self.append(thread, event);
            machine.records.push(Record {
                stamp,
                thread,
                event,
                index,
                steps,
                is_backdated: false,
            });
        }
        machine.tell_watcher();
        go_on(machine);
        stamp
    }

    fn note(&self, access: Access) {
        let machine = &mut *self.machine.borrow_mut();
        if machine.current != Thread::MAIN {
            machine.accesses.push((machine.current, access));
        }
    }

    fn backdate(&self, event: Event, stamp: Stamp) {
        let machine = &mut *self.machine.borrow_mut();
        if !machine.is_recording {
            return;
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
        let event = self.append(thread, event);
        machine.records.push(Record {
            stamp,
            thread,
            event,
            index,
            steps,
            is_backdated: true,
        });
        machine.has_backdated = true;
    }
}

impl World {
    /// Moves `event` into the history, and returns its kind.
    #[inline]
    fn append(&self, thread: Thread, event: Event) -> Event<()> {
        let kind = match event {
            Event::Begin => Event::Begin,
            Event::Op(_) => Event::Op(()),
            Event::TryCommit => Event::TryCommit,
            Event::Commit => Event::Commit,
            Event::Abort => Event::Abort,
        };
        let pushed = self.history.borrow_mut().push(thread.index() as u32, event);
        pushed.expect("the harness records well-formed histories");
        kind
    }

    pub fn put_backdated_events_in_place(&self) {
        let mut machine = self.machine.borrow_mut();
        if machine.has_backdated {
            let history = self.history.borrow().clone();
            let mut events: Vec<_> = machine.records.drain(..).zip(history.events()).collect();
            events.sort_by_key(|(record, _)| record.stamp);
            self.history.borrow_mut().clear();
            for (record, (_, event)) in events {
                self.append(record.thread, event.cloned());
                machine.records.push(record);
            }
        }
    }

    /// An end synchronises with later begins. So if others can see the last step, they must get the
    /// chance to begin in between.
    #[inline]
    fn end(&self) {
        let mut machine = self.machine.borrow_mut();
        if machine.is_weak && machine.current != Thread::MAIN {
            let last = *machine.step();
            drop(machine);
            if last.writes()
                || last.site.is_some() && last.order == SeqCst
                || last.effects.has(Effects::PINS)
            {
                self.take_step(Action::End, Relaxed, None, None, |_| ());
            }
        }
    }

    /// The scheduling point before a `begin`. A thread's first was taken when it was first chosen.
    fn begin(&self) {
        let mut machine = self.machine.borrow_mut();
        let thread = machine.current;
        if machine.unstarted.contains(thread) {
            machine.unstarted.remove(thread);
        } else {
            drop(machine);
            self.take_step(Action::Begin, SeqCst, None, None, |_| ());
        }
    }
}
