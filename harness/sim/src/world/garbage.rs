//! Pins, and the running of garbage: deferred work, and the destructors of retired objects.
//!
//! Crossbeam runs what is due in any thread's `pin` or `flush`, or never. Here a thread runs it in
//! `flush`; and, if its transaction collects, in every
//! outermost `pin` and after the transaction, which stands for a pin by some bystander.

use std::sync::atomic::Ordering::SeqCst;

use txfuzz_sync::runtime::{Destructor, Site};

use crate::machine::heap::{Garbage, GarbageReach, ObjectId};
use crate::machine::state::Machine;
use crate::machine::trail::Note;
use crate::machine::weak::Channel;
use crate::step::{Action, Effects};
use crate::world::World;

/// As in crossbeam, so that a loop of pins gets its garbage run.
const PINS_BETWEEN_COLLECTIONS: u32 = 128;

impl Machine {
    fn enter_epoch(&mut self) {
        self.heap.pin(self.current);
        self.note(Note::Pins);
        self.step().effects.add(Effects::PINS);
        self.receive(Channel::Retirement);
    }

    pub(crate) fn unpin(&mut self) {
        self.me().guards = self.me().guards.saturating_sub(1);
        if self.me().guards == 0 {
            self.heap.unpin(self.current);
            self.note(Note::Unpins);
            self.step().effects.add(Effects::UNPINS);
            self.send(Channel::Unpin);
        }
    }

    /// The current thread has done something to an object that is not its garbage.
    #[inline]
    pub(crate) fn note_garbage_reach(&mut self, reach: GarbageReach) {
        if self.me().collecting > 0 {
            self.garbage_reach = self.garbage_reach.max(reach);
        }
    }
}

impl World {
    pub fn pin_thread(&self, site: Site) {
        if self.machine.borrow_mut().me().guards > 0 {
            return self.machine.borrow_mut().me().guards += 1;
        }
        let collects = self.pinning_step(site, |machine| {
            // Crossbeam's pin is a full fence.
            machine.fence(SeqCst);
            let me = machine.me();
            me.pins += 1;
            let collects = me.collects || me.pins.is_multiple_of(PINS_BETWEEN_COLLECTIONS);
            collects && machine.heap.has_due_garbage()
        });
        if collects {
            self.collect();
        }
    }

    /// Unlike a pin, this is no fence and runs no garbage.
    pub fn repin_thread(&self, site: Site) {
        if self.machine.borrow_mut().me().guards == 1 {
            self.machine.borrow_mut().unpin();
            self.pinning_step(site, |_| ());
        }
    }

    #[inline]
    fn pinning_step<R>(&self, site: Site, then: impl FnOnce(&mut Machine) -> R) -> R {
        let pin = |machine: &mut Machine| {
            machine.me().guards = 1;
            machine.enter_epoch();
            then(machine)
        };
        let mut machine = self.machine.borrow_mut();
        // Straight after a `begin`, that point serves for this one as well.
        let last = machine.step();
        if last.action == Action::Begin && !last.effects.has(Effects::PINS) {
            return pin(&mut machine);
        }
        drop(machine);
        self.take_step(Action::Pin, SeqCst, None, Some(site), pin)
    }

    pub fn collect_after_transaction(&self) {
        let mut machine = self.machine.borrow_mut();
        if !(machine.me().collects && machine.heap.has_due_garbage()) {
            return;
        }
        let (me, was_pinned) = (machine.current, machine.me().guards > 0);
        machine.heap.pin(me);
        machine.me().guards += 1;
        machine.step().effects.remove(Effects::FINISHES);
        drop(machine);
        self.collect();
        let mut machine = self.machine.borrow_mut();
        machine.step().effects.add(Effects::FINISHES);
        machine.me().guards -= 1;
        if !was_pinned {
            machine.heap.unpin(me);
            if machine.garbage_reach == GarbageReach::Steps {
                machine.step().effects.add(Effects::UNPINS);
                machine.send(Channel::Unpin);
            }
        }
    }

    /// Runs all garbage that is due.
    pub fn collect(&self) {
        let next = || {
            let mut machine = self.machine.borrow_mut();
            machine.step().effects.add(Effects::COLLECTS);
            machine.heap.take_due_garbage()
        };
        while let Some(garbage) = next() {
            self.run_garbage(garbage);
        }
    }

    /// Garbage that takes no step leaves no trace in its thread, so who runs it makes no difference.
    pub fn run_garbage(&self, garbage: Garbage) {
        struct Collecting<'a>(&'a World);
        impl Drop for Collecting<'_> {
            fn drop(&mut self) {
                self.0.machine.borrow_mut().me().collecting -= 1;
            }
        }
        let mut machine = self.machine.borrow_mut();
        let (me, notes) = (machine.current, machine.trail.notes.len());
        let position = machine.pending[me.index()].at;
        let view = machine.is_weak.then(|| machine.weak.view(me).clone());
        machine.receive(Channel::Retirement);
        machine.receive(Channel::Unpin);
        machine.me().collecting += 1;
        drop(machine);

        let collecting = Collecting(self);
        match garbage {
            Garbage::Work(work) => work(),
            Garbage::Object(object, destructor) => self.destruct(object, destructor),
        }
        drop(collecting);

        let mut machine = self.machine.borrow_mut();
        if machine.pending[me.index()].at != position {
            machine.garbage_reach = GarbageReach::Steps;
            return machine.note(Note::Uncovered);
        }
        machine.trail.notes.truncate(notes);
        if let Some(view) = view {
            machine.weak.restore(me, view);
        }
    }

    /// Runs the destructor of an object that has been freed or collected.
    pub fn destruct(&self, object: ObjectId, destructor: Destructor) {
        struct Destructing<'a>(&'a World, ObjectId);
        impl Drop for Destructing<'_> {
            fn drop(&mut self) {
                self.0.machine.borrow_mut().heap.end_destructor(self.1);
            }
        }
        let Some(destructor) = destructor else {
            return;
        };
        let mut machine = self.machine.borrow_mut();
        let me = machine.current;
        let start = machine.heap.start_destructor(object, me);
        drop(machine);
        let _destructing = Destructing(self, object);
        // SAFETY: the object's owner has given it up, and the heap lets it end only once.
        unsafe { destructor(start) };
    }
}
