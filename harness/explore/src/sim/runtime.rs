//! What the primitives of `txfuzz-sync` do inside a simulation.

use std::cell::RefMut;
use std::hash::Hasher;
// All simulated threads are one real thread, so the words themselves need no real ordering.
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use smallvec::SmallVec;
use txfuzz_sync::runtime::{Allocation, Disposal, Hold, Runtime, Site, Word};

use super::dispatch::{Handover, Mode};
use super::step::{Action, CellId, Effects};
use super::trail::Note;
use super::weak::Channel;
use super::{Machine, Place, World, engine, panics};
use crate::thread::{Thread, Threads};

impl World {
    /// A scheduling point. Returns the machine when it is this thread's turn, or `None` to a thread
    /// that is unwinding, whose operations just go ahead.
    #[inline]
    pub(super) fn take_step(
        &self,
        action: Action,
        order: Ordering,
        word: Option<&Word>,
        site: Option<Site>,
    ) -> Option<RefMut<'_, Machine>> {
        let mut machine = self.machine.borrow_mut();
        if machine.failure.is_none() && !std::thread::panicking() {
            let cell = word.map(|word| machine.cell_of(word));
            machine.announce(action, order, cell, site);
            if !machine.stays() {
                drop(machine);
                engine::switch();
                machine = self.machine.borrow_mut();
            }
            if let (Some(cell), Some(site)) = (cell, site) {
                machine.check_cell(cell, site);
            }
            if machine.failure.is_none() {
                return Some(machine);
            }
        }
        machine.has_skipped_steps |= machine.current != Thread::MAIN;
        drop(machine);
        // A guard's destructor unlocks, and must get to do so.
        if action != Action::Unlock {
            self.stop_unless_unwinding();
        }
        None
    }

    /// Unwinding frees what a thread holds, so a failed execution leaks nothing.
    #[cold]
    fn stop_unless_unwinding(&self) {
        let mut machine = self.machine.borrow_mut();
        let me = machine.current;
        // `panicking` speaks for all simulated threads at once.
        let has_panicked = std::thread::panicking() && machine.unwinding.is_empty();
        if !has_panicked && !machine.unwinding.contains(me) {
            machine.unwinding.insert(me);
            drop(machine);
            panics::stop();
        }
    }

    /// A destructor waits for another thread, which must first get the chance to unwind.
    #[cold]
    fn give_way_while_unwinding(&self) {
        let mut machine = self.machine.borrow_mut();
        if machine.failure.is_none() {
            machine.fail(panics::last_panic());
        }
        let me = machine.current;
        machine.unwinding.insert(me);
        machine.handover = Handover::Decide;
        drop(machine);
        engine::switch();
    }

    fn run_due_work(&self) {
        while !std::thread::panicking() {
            let mut machine = self.machine.borrow_mut();
            if machine.heap.has_deferred_work() {
                machine.step().effects.add(Effects::DEFERS);
            }
            let Some(work) = machine.heap.due_work(Threads::ALL) else {
                break;
            };
            machine.receive(Channel::Epoch);
            drop(machine);
            work();
        }
    }
}

impl Machine {
    fn cell(&mut self) -> CellId {
        self.step().cell.expect("the step accesses a word")
    }

    /// Lets the policy pick one of `places`, which come newest first.
    fn pick_place(&mut self, places: &[usize]) -> usize {
        let max_age = u8::try_from(places.len() - 1).unwrap_or(u8::MAX);
        if let (1.., Mode::Steered, Some(policy), Some(step)) =
            (max_age, self.mode, &self.policy, self.steps.last_mut())
        {
            step.max_age = max_age;
            step.age = policy.borrow_mut().lag(step);
            return places[usize::from(step.age)];
        }
        places[0]
    }

    #[cold]
    fn load_weakly(&mut self, order: Ordering) -> u64 {
        let (me, cell) = (self.current, self.cell());
        let places: Places = self
            .weak
            .visible(me, cell, order)
            .map(|(place, _)| place)
            .collect();
        let place = self.pick_place(&places);
        self.weak.load(me, cell, place, order)
    }

    /// Returns the word's newest value afterwards.
    #[cold]
    fn store_weakly(&mut self, value: u64, order: Ordering) -> u64 {
        let (me, cell) = (self.current, self.cell());
        let places = self.weak.visible(me, cell, order).map(|(place, _)| place);
        let places: Places = places
            .filter(|&at| self.weak.has_gap_after(cell, at))
            .collect();
        let place = self.pick_place(&places);
        self.weak.store(me, cell, place, value, order);
        self.weak.newest(cell)
    }

    /// Returns the value that a failing update reads, which is a load and so may be stale.
    #[cold]
    fn fail_weakly(&mut self, order: Ordering, change: &dyn Fn(u64) -> Option<u64>) -> Option<u64> {
        let (me, cell) = (self.current, self.cell());
        let visible = self.weak.visible(me, cell, order).enumerate();
        let places = visible.filter(|&(age, (_, value))| age == 0 || change(value).is_none());
        let places: Places = places.map(|(_, (place, _))| place).collect();
        let place = self.pick_place(&places);
        let succeeds = place == places[0] && change(self.weak.newest(cell)).is_some();
        (!succeeds).then(|| self.weak.load(me, cell, place, order))
    }

    /// The writing half of a read-modify-write.
    #[inline]
    fn replace(&mut self, word: &Word, value: u64, order: Ordering) {
        let (me, cell) = (self.current, self.cell());
        word.bits.store(value, Relaxed);
        self.cells[cell.index()].newest = value;
        self.step().value = value;
        if self.is_weak {
            self.weak.update(me, cell, value, order);
        }
    }

    fn send(&mut self, channel: Channel) {
        if self.is_weak {
            self.weak.send(self.current, channel);
        }
    }

    fn receive(&mut self, channel: Channel) {
        if self.is_weak {
            self.weak.receive(self.current, channel);
        }
    }
}

type Places = SmallVec<[usize; 8]>;

impl Runtime for World {
    fn load(&self, word: &Word, order: Ordering, site: Site) -> u64 {
        let machine = self.take_step(Action::Load, order, Some(word), Some(site));
        let mut value = word.bits.load(Relaxed);
        if let Some(mut machine) = machine {
            if machine.is_weak {
                value = machine.load_weakly(order);
            }
            machine.step().value = value;
        }
        value
    }

    fn store(&self, word: &Word, mut value: u64, order: Ordering, site: Site) {
        if let Some(mut machine) = self.take_step(Action::Store, order, Some(word), Some(site)) {
            machine.step().value = value;
            if machine.is_weak {
                value = machine.store_weakly(value, order);
            }
            let cell = machine.cell();
            machine.cells[cell.index()].newest = value;
        }
        word.bits.store(value, Relaxed);
    }

    fn update(
        &self,
        word: &Word,
        success: Ordering,
        failure: Ordering,
        change: &dyn Fn(u64) -> Option<u64>,
        site: Site,
    ) -> Result<u64, u64> {
        let Some(mut machine) = self.take_step(Action::Update, success, Some(word), Some(site))
        else {
            return word.bits.fetch_update(Relaxed, Relaxed, change);
        };
        let stale = machine
            .is_weak
            .then(|| machine.fail_weakly(failure, change))
            .flatten();
        let before = stale.unwrap_or(word.bits.load(Relaxed));
        match change(before) {
            Some(after) => {
                machine.replace(word, after, success);
                Ok(before)
            }
            None => {
                let step = machine.step();
                (step.action, step.order, step.value) = (Action::FailedUpdate, failure, before);
                Err(before)
            }
        }
    }

    fn fence(&self, order: Ordering, site: Site) {
        assert!(
            order != Relaxed,
            "there is no such thing as a relaxed fence"
        );
        if let Some(mut machine) = self.take_step(Action::Fence, order, None, Some(site))
            && machine.is_weak
        {
            let me = machine.current;
            machine.weak.fence(me, order);
        }
    }

    fn yield_now(&self, site: Site) {
        if self
            .take_step(Action::Yield, Relaxed, None, Some(site))
            .is_none()
        {
            self.give_way_while_unwinding();
        }
    }

    fn lock(&self, word: &Word, hold: Hold, site: Site) {
        let set_wish = |wants: Option<Hold>| {
            let machine = &mut *self.machine.borrow_mut();
            machine.me().wants = wants;
            match wants {
                Some(_) => machine.locking.insert(machine.current),
                None => machine.locking.remove(machine.current),
            }
        };
        set_wish(Some(hold));
        let taken = self
            .take_step(Action::Lock, Acquire, Some(word), Some(site))
            .map(|mut machine| {
                let held = hold.acquired(word.bits.load(Relaxed));
                machine.replace(word, held.expect("a blocked thread is not chosen"), Acquire);
            });
        set_wish(None);
        if taken.is_none() {
            while word
                .bits
                .fetch_update(Relaxed, Relaxed, |bits| hold.acquired(bits))
                .is_err()
            {
                self.give_way_while_unwinding();
            }
        }
    }

    fn unlock(&self, word: &Word, hold: Hold, site: Site) {
        let machine = self.take_step(Action::Unlock, Release, Some(word), Some(site));
        let released = hold.released(word.bits.load(Relaxed));
        match machine {
            Some(mut machine) => machine.replace(word, released, Release),
            None => {
                word.bits.store(released, Relaxed);
                // The subject may catch its own panic and go on.
                let mut machine = self.machine.borrow_mut();
                let lock = machine.cell_of(word);
                machine.cells[lock.index()].newest = released;
            }
        }
    }

    fn random(&self) -> u64 {
        self.machine.borrow_mut().draw_luck()
    }

    fn pin(&self, site: Site) {
        let mut machine = self.machine.borrow_mut();
        if machine.me().guards == 0 {
            // Straight after a `begin`, that point serves for this one as well.
            if machine.step().action != Action::Begin {
                drop(machine);
                drop(self.take_step(Action::Pin, SeqCst, None, Some(site)));
                machine = self.machine.borrow_mut();
            }
            let me = machine.current;
            machine.heap.pin(me);
            machine.note(Note::Pins);
            machine.step().effects.add(Effects::PINS);
            if machine.is_weak {
                // Crossbeam's pin is a full fence.
                machine.weak.receive(me, Channel::Epoch);
                machine.weak.fence(me, SeqCst);
            }
        }
        machine.me().guards += 1;
    }

    fn unpin(&self) {
        let mut machine = self.machine.borrow_mut();
        machine.me().guards = machine.me().guards.saturating_sub(1);
        if machine.me().guards == 0 {
            let me = machine.current;
            machine.heap.unpin(me);
            machine.note(Note::Unpins);
            machine.step().effects.add(Effects::UNPINS);
            drop(machine);
            self.run_due_work();
        }
    }

    fn allocate(&self, allocation: Allocation, site: Site) {
        let machine = &mut *self.machine.borrow_mut();
        let object = machine.heap.allocate(allocation, machine.current, site);
        machine.note(Note::Allocates(object));
        if machine.is_weak {
            machine.weak.allocate(machine.current);
        }
    }

    fn dereference(&self, address: usize, site: Site) {
        let mut machine = self.machine.borrow_mut();
        match machine.place_of(address) {
            Some(Place::Object(object, _)) if !std::thread::panicking() => {
                machine.check_object(object, site);
                if machine.failure.is_some() {
                    drop(machine);
                    self.stop_unless_unwinding();
                }
            }
            Some(_) => {}
            None => machine.note(Note::Uncovered),
        }
    }

    fn retire(&self, address: usize, site: Site) -> bool {
        let machine = &mut *self.machine.borrow_mut();
        let Some((object, 0)) = machine.heap.containing(address) else {
            return false;
        };
        machine.step().effects.add(Effects::RETIRES);
        machine.note(Note::Retires(object));
        machine.send(Channel::Epoch);
        if let Err(failure) = machine.heap.retire(object, machine.current, site) {
            machine.fail(failure);
        }
        true
    }

    fn free(&self, address: usize, site: Site) -> Disposal {
        let machine = &mut *self.machine.borrow_mut();
        let Some((object, 0)) = machine.heap.containing(address) else {
            return Disposal::Untracked;
        };
        machine.step().effects.add(Effects::RETIRES);
        if !machine
            .heap
            .users(object)
            .without(machine.current)
            .is_empty()
        {
            machine.step().effects.add(Effects::FREES_SHARED);
        }
        machine.note(Note::Frees(object));
        match machine.heap.free(object, machine.current, site) {
            Ok(()) => Disposal::DropInPlace,
            Err(failure) => {
                machine.fail(failure);
                Disposal::Nothing
            }
        }
    }

    fn end_free(&self) {
        let machine = &mut *self.machine.borrow_mut();
        machine.heap.end_destructor(machine.current);
    }

    fn defer(&self, work: Box<dyn FnOnce()>) {
        let mut machine = self.machine.borrow_mut();
        machine.step().effects.add(Effects::RETIRES);
        machine.send(Channel::Epoch);
        machine.step().effects.add(Effects::DEFERS);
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
