//! What an access does to a word, under either memory model.

// All simulated threads are one real thread, so the words themselves need no real ordering.
use std::sync::atomic::Ordering::{self, Relaxed};

use smallvec::SmallVec;
use txfuzz_sync::runtime::{Exchange, Word};

use crate::machine::mode::Mode;
use crate::machine::state::Machine;
use crate::machine::std_arc::stack_top;
use crate::machine::weak::Channel;
use crate::step::{Action, CellId, Effects};

/// Stores of one word, newest first, each with its place in modification order and its value.
type Stores = SmallVec<[(usize, u64); 8]>;

impl Machine {
    #[inline]
    pub(crate) fn load(&mut self, word: &Word, order: Ordering) -> u64 {
        let value = match self.is_weak {
            true => self.load_weakly(word, order),
            false => word.bits.load(Relaxed),
        };
        self.step().value = value;
        value
    }

    #[inline]
    pub(crate) fn store(&mut self, word: &Word, mut value: u64, order: Ordering) {
        self.step().value = value;
        if self.is_weak {
            value = self.store_weakly(word, value, order);
        }
        self.set_newest(word, value);
    }

    #[inline]
    pub(crate) fn update(
        &mut self,
        word: &Word,
        exchange: Exchange,
        change: &dyn Fn(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        let failed = (self.is_weak)
            .then(|| self.fail_weakly(word, exchange, change))
            .flatten();
        let before = failed.unwrap_or(word.bits.load(Relaxed));
        if let (None, Some(after)) = (failed, change(before)) {
            self.replace(word, after, exchange.success);
            return Ok(before);
        }
        let step = self.step();
        (step.action, step.order, step.value) = (Action::FailedUpdate, exchange.failure, before);
        Err(before)
    }

    /// The writing half of a read-modify-write.
    #[inline]
    pub(crate) fn replace(&mut self, word: &Word, value: u64, order: Ordering) {
        self.step().value = value;
        if self.is_weak {
            let (me, cell) = (self.current, self.cell());
            self.weak.update(me, cell, value, order);
        }
        self.set_newest(word, value);
    }

    pub(crate) fn fence(&mut self, order: Ordering) {
        if self.is_weak {
            self.weak.fence(self.current, order);
        }
    }

    pub(crate) fn send(&mut self, channel: Channel) {
        if self.is_weak {
            self.weak.send(self.current, channel);
        }
    }

    pub(crate) fn receive(&mut self, channel: Channel) {
        if self.is_weak {
            self.weak.receive(self.current, channel);
        }
    }

    fn cell(&mut self) -> CellId {
        self.step().cell.expect("the step accesses a word")
    }

    #[inline]
    fn set_newest(&mut self, word: &Word, value: u64) {
        let cell = self.cell();
        word.bits.store(value, Relaxed);
        self.cells[cell.index()].newest = value;
    }

    /// Lets the policy pick how far the step lags, among this many choices.
    fn pick_age(&mut self, choices: usize) -> usize {
        let max_age = u8::try_from(choices - 1).unwrap_or(u8::MAX);
        if let (1.., Mode::Steered, Some(policy), Some(step)) =
            (max_age, self.mode, &self.policy, self.steps.last_mut())
        {
            step.max_age = max_age;
            step.age = policy.borrow_mut().lag(step);
            return step.age.into();
        }
        0
    }

    /// The stores that the present access may come straight after.
    fn visible(&mut self, word: &Word, order: Ordering) -> Stores {
        let (me, cell) = (self.current, self.cell());
        self.weak.admit_plain_write(cell, word.bits.load(Relaxed));
        let stores: Stores = self.weak.visible(me, cell, order).collect();
        if stores.len() > 1 && self.synchronise_if_in_std_arc() {
            return self.weak.visible(me, cell, order).collect();
        }
        stores
    }

    #[cold]
    fn load_weakly(&mut self, word: &Word, order: Ordering) -> u64 {
        let (stores, cell) = (self.visible(word, order), self.cell());
        let (place, _) = stores[self.pick_age(stores.len())];
        self.weak.load(self.current, cell, place, order)
    }

    /// Returns the word's newest value afterwards.
    #[cold]
    fn store_weakly(&mut self, word: &Word, value: u64, order: Ordering) -> u64 {
        let (mut stores, cell) = (self.visible(word, order), self.cell());
        stores.retain(|&mut (place, _)| self.weak.has_gap_after(cell, place));
        let (place, _) = stores[self.pick_age(stores.len())];
        self.weak.store(self.current, cell, place, value, order);
        self.weak.newest(cell)
    }

    /// Returns the value that the update reads if it fails, which is a load and so may be stale.
    #[cold]
    fn fail_weakly(
        &mut self,
        word: &Word,
        exchange: Exchange,
        change: &dyn Fn(u64) -> Option<u64>,
    ) -> Option<u64> {
        let (mut stores, cell) = (self.visible(word, exchange.failure), self.cell());
        if [exchange.success, exchange.failure].contains(&Ordering::SeqCst) {
            self.step().effects.add(Effects::MAY_BE_SEQ_CST);
        }
        let (newest, value) = stores[0];
        let can_succeed = change(value).is_some();
        stores.retain(|&mut (place, value)| place == newest || change(value).is_none());
        let age = self.pick_age(stores.len() + usize::from(can_succeed && exchange.is_weak));
        if age == 0 && can_succeed {
            return None;
        }
        if age == stores.len() {
            self.step().effects.add(Effects::FAILS_SPURIOUSLY);
        }
        let place = stores.get(age).map_or(newest, |store| store.0);
        Some(self.weak.load(self.current, cell, place, exchange.failure))
    }

    /// Says whether the current thread is in the destructor of one of `std`'s `Arc`s.
    #[cold]
    #[inline(never)]
    pub(crate) fn synchronise_if_in_std_arc(&mut self) -> bool {
        let depth = self.me().stack_base.wrapping_sub(stack_top());
        let path = (self.step().site_hash(), depth);
        let is_inside = self.arc_frames.is_in_destructor(path);
        if is_inside {
            self.weak.see_everything(self.current);
            self.step().effects.add(Effects::SEES_EVERYTHING);
        }
        is_inside
    }
}
