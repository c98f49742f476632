//! What the primitives of `txfuzz-sync` do inside a simulation.

use std::hash::Hasher;
// All simulated threads are one real thread, so the words themselves need no real ordering.
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

use txfuzz_subject::Thread;
use txfuzz_sync::runtime::{Allocation, Destructor, Exchange, Hold, Runtime, Site, Word};

use crate::machine::heap::GarbageReach;
use crate::machine::naming::Place;
use crate::machine::state::Machine;
use crate::machine::trail::Note;
use crate::machine::weak::Channel;
use crate::step::{Action, Effects};
use crate::world::World;
use crate::world::turn::go_on;

impl World {
    #[inline]
    fn access<R>(
        &self,
        action: Action,
        order: Ordering,
        (word, site): (&Word, Site),
        perform: impl FnOnce(&mut Machine) -> R,
    ) -> R {
        self.take_step(action, order, Some(word), Some(site), perform)
    }
}

impl Machine {
    /// Takes the lock and says so, or else queues for it.
    fn take_or_queue(&mut self, word: &Word, hold: Hold) -> bool {
        let bits = word.bits.load(Relaxed);
        if let Some(held) = hold.acquired(bits) {
            self.locking.remove(self.current);
            self.replace(word, held, Acquire);
            return true;
        }
        let queued = hold.queued(bits).expect("a blocked thread is not chosen");
        self.step().action = Action::Queue;
        self.replace(word, queued, Relaxed);
        false
    }

    fn note_retirement(&mut self) {
        self.step().effects.add(Effects::RETIRES);
        self.note_garbage_reach(GarbageReach::Objects);
        self.send(Channel::Retirement);
    }
}

impl Runtime for World {
    fn load(&self, word: &Word, order: Ordering, site: Site) -> u64 {
        self.access(Action::Load, order, (word, site), |machine| {
            machine.load(word, order)
        })
    }

    fn store(&self, word: &Word, value: u64, order: Ordering, site: Site) {
        self.access(Action::Store, order, (word, site), |machine| {
            machine.store(word, value, order)
        });
    }

    fn update(
        &self,
        word: &Word,
        exchange: Exchange,
        change: &dyn Fn(u64) -> Option<u64>,
        site: Site,
    ) -> Result<u64, u64> {
        self.access(Action::Update, exchange.success, (word, site), |machine| {
            machine.update(word, exchange, change)
        })
    }

    fn fence(&self, order: Ordering, site: Site) {
        assert!(
            order != Relaxed,
            "there is no such thing as a relaxed fence"
        );
        self.take_step(Action::Fence, order, None, Some(site), |machine| {
            machine.fence(order)
        });
    }

    fn acquire(&self) {
        self.machine.borrow_mut().fence(Acquire);
    }

    fn yield_now(&self, site: Site) {
        self.take_step(Action::Yield, Relaxed, None, Some(site), |_| ());
    }

    fn lock(&self, word: &Word, hold: Hold, site: Site) {
        let mut machine = self.machine.borrow_mut();
        let me = machine.current;
        machine.locking.insert(me);
        drop(machine);
        let attempt = |machine: &mut Machine| machine.take_or_queue(word, hold);
        while !self.access(Action::Lock(hold), Acquire, (word, site), attempt) {}
    }

    fn unlock(&self, word: &Word, hold: Hold, site: Site) {
        self.access(Action::Unlock, Release, (word, site), |machine| {
            machine.replace(word, hold.released(word.bits.load(Relaxed)), Release);
        });
    }

    fn random(&self) -> u64 {
        self.machine.borrow_mut().draw_random()
    }

    fn pin(&self, site: Site) {
        self.pin_thread(site);
    }

    fn unpin(&self) {
        self.machine.borrow_mut().unpin();
    }

    fn repin(&self, site: Site) {
        self.repin_thread(site);
    }

    fn flush(&self) {
        self.collect();
    }

    fn allocate(&self, allocation: Allocation, site: Site) {
        let machine = &mut *self.machine.borrow_mut();
        if let Some(object) = machine.heap.allocate(allocation, machine.current, site) {
            machine.note(Note::Allocates(object));
            if machine.is_weak {
                machine.weak.allocate(machine.current);
            }
        }
    }

    fn dereference(&self, address: usize, site: Site) {
        let mut machine = self.machine.borrow_mut();
        match machine.place_of(address) {
            // With no pin, the object can go between the load of its pointer and this use.
            Some(Place::Object(object, _))
                if machine.me().guards == 0 && machine.current != Thread::MAIN =>
            {
                drop(machine);
                let check = |machine: &mut Machine| machine.check_object(object, site);
                self.take_step(Action::Dereference, Relaxed, None, Some(site), check);
            }
            Some(Place::Object(object, _)) => {
                machine.check_object(object, site);
                go_on(machine);
            }
            Some(_) => {}
            None => machine.note(Note::Uncovered),
        }
    }

    fn retire(&self, address: usize, destructor: Destructor, site: Site) -> bool {
        let mut machine = self.machine.borrow_mut();
        let (me, Some((object, 0))) = (machine.current, machine.heap.containing(address)) else {
            return false;
        };
        machine.note_retirement();
        machine.note(Note::Retires(object));
        if let Err(failure) = machine.heap.retire(object, destructor, me, site) {
            machine.fail(failure);
        }
        go_on(machine);
        true
    }

    fn free(&self, address: usize, destructor: Destructor, site: Site) -> bool {
        let mut machine = self.machine.borrow_mut();
        let (me, Some((object, 0))) = (machine.current, machine.heap.containing(address)) else {
            return false;
        };
        machine.step().effects.add(Effects::RETIRES);
        if !machine.heap.users(object).without(me).is_empty() {
            machine.step().effects.add(Effects::FREES_SHARED);
        }
        machine.note_garbage_reach(GarbageReach::Objects);
        machine.note(Note::Frees(object));
        if let Err(failure) = machine.heap.free(object, destructor, me, site) {
            machine.fail(failure);
        }
        go_on(machine);
        self.destruct(object, destructor);
        true
    }

    fn release(&self, address: usize, site: Site) {
        let mut machine = self.machine.borrow_mut();
        if let (me, Some((object, 0))) = (machine.current, machine.heap.containing(address)) {
            machine.note(Note::Uncovered);
            if let Err(failure) = machine.heap.release(object, me, site) {
                machine.fail(failure);
            }
        }
        go_on(machine);
    }

    fn defer(&self, work: Box<dyn FnOnce()>) {
        let mut machine = self.machine.borrow_mut();
        machine.note_retirement();
        machine.note(Note::Uncovered);
        machine.heap.defer(work);
    }

    fn listens(&self) -> bool {
        self.machine.borrow().trail.is_on
    }

    fn start_recap(&self) -> usize {
        let mut machine = self.machine.borrow_mut();
        let number = machine.trail.notes.len();
        machine.note(Note::StartsRecap);
        number
    }

    fn keep(&self, recap: usize, live: &dyn Fn(&mut dyn Hasher), site: Site) {
        let mut machine = self.machine.borrow_mut();
        let live = machine.trail.add_words(live);
        machine.note(Note::Keeps { recap, site, live });
    }

    fn describe(&self, address: usize, parts: &dyn Fn(&mut dyn Hasher), site: Site) {
        let mut machine = self.machine.borrow_mut();
        if let Some((object, _)) = machine.heap.containing(address) {
            let parts = machine.trail.add_words(parts);
            machine.note(Note::Describes {
                object,
                site,
                parts,
            });
        }
    }
}
