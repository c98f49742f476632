//! Changes to a scenario that keep its schedule pointing at the same transactions.

use crate::scenario::transaction::{Call, Form, Transaction};
use crate::schedule::{Anchor, Input};
use crate::thread::{Position, Thread};

impl Input {
    fn positions_of(&mut self, thread: Thread) -> impl Iterator<Item = &mut Position> {
        let slices = self
            .schedule
            .slices
            .iter_mut()
            .map(|slice| (slice.thread, &mut slice.until));
        let lags = self
            .schedule
            .lags
            .iter_mut()
            .map(|lag| (lag.thread, &mut lag.at));
        slices
            .chain(lags)
            .filter(move |(own, _)| *own == thread)
            .map(|(_, position)| position)
    }

    fn threads_mut(&mut self) -> impl Iterator<Item = &mut Thread> {
        let schedule = &mut self.schedule;
        let slices = schedule.slices.iter_mut().map(|slice| &mut slice.thread);
        let lags = schedule.lags.iter_mut().map(|lag| &mut lag.thread);
        let turns = schedule.lasso.iter_mut().flat_map(|lasso| &mut lasso.turns);
        slices.chain(lags).chain(turns.map(|turn| &mut turn.thread))
    }

    /// Makes `transaction` number `index` of `thread`. It runs just before the one that it displaces.
    pub fn insert_transaction(&mut self, thread: Thread, index: usize, new: Transaction) {
        self.scenario.lanes[thread.index()].insert(index, new);
        for position in self.positions_of(thread) {
            position.transaction += u32::from(*position > Position::start_of(index as u32));
        }
    }

    /// Removes a transaction, and its thread if that has no other.
    pub fn remove_transaction(&mut self, thread: Thread, index: usize) -> Transaction {
        let removed = self.scenario.lanes[thread.index()].remove(index);
        let start = Position::start_of(index as u32);
        self.schedule
            .lags
            .retain(|lag| (lag.thread, lag.at.transaction) != (thread, start.transaction));
        for slice in self
            .schedule
            .slices
            .iter_mut()
            .filter(|slice| slice.thread == thread)
        {
            if slice.until.transaction == start.transaction {
                (slice.until, slice.anchor) = (start, None);
            }
        }
        for position in self.positions_of(thread) {
            position.transaction -= u32::from(position.transaction > start.transaction);
        }
        if thread != Thread::MAIN && self.scenario.lane(thread).is_empty() {
            self.remove_thread(thread);
        }
        removed
    }

    pub fn insert_call(&mut self, thread: Thread, index: usize, at: usize, call: Call) {
        let transaction = &mut self.scenario.lanes[thread.index()][index];
        transaction.calls.insert(at, call);
        if transaction.form == Form::Singleton {
            transaction.form = Form::Commits;
        }
        for anchor in self.anchors_in(thread, index) {
            anchor.call = anchor
                .call
                .saturating_add(u8::from(usize::from(anchor.call) >= at));
        }
    }

    pub fn remove_call(&mut self, thread: Thread, index: usize, at: usize) {
        self.scenario.lanes[thread.index()][index].calls.remove(at);
        for anchor in self.anchors_in(thread, index) {
            anchor.call -= u8::from(usize::from(anchor.call) > at);
        }
    }

    fn anchors_in(&mut self, thread: Thread, index: usize) -> impl Iterator<Item = &mut Anchor> {
        let slices = self.schedule.slices.iter_mut();
        let stops = slices
            .filter(move |slice| (slice.thread, slice.until.transaction) == (thread, index as u32));
        stops.filter_map(|slice| slice.anchor.as_mut())
    }

    pub fn remove_thread(&mut self, thread: Thread) {
        self.scenario.lanes.remove(thread.index());
        self.schedule.slices.retain(|slice| slice.thread != thread);
        self.schedule.lags.retain(|lag| lag.thread != thread);
        if let Some(lasso) = &mut self.schedule.lasso {
            lasso.turns.retain(|turn| turn.thread != thread);
        }
        for later in self.threads_mut().filter(|other| **other > thread) {
            *later = Thread::new(later.index() - 1);
        }
    }

    /// Has `first` run the transactions of `second` after its own.
    pub fn join_threads(&mut self, first: Thread, second: Thread) {
        let moved = std::mem::take(&mut self.scenario.lanes[second.index()]);
        let offset = self.scenario.lane(first).len() as u32;
        self.scenario.lanes[first.index()].extend(moved);
        self.positions_of(second)
            .for_each(|position| position.transaction += offset);
        self.threads_mut()
            .filter(|thread| **thread == second)
            .for_each(|thread| *thread = first);
        self.remove_thread(second);
    }
}
