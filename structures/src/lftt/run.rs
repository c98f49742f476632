//! Running a transaction. Its owner and any number of helpers do the same, all at once.

use std::hash::{Hash, Hasher};
use std::ptr;

use smallvec::SmallVec;
use txfuzz_sync::Recap;
use txfuzz_sync::epoch::Guard;

use super::descriptor::{Step, Transaction};
use super::flaws::*;
use super::stamp::{Stamp, StampWord, State};
use super::{Operation, Outcome};
use crate::Key;
use crate::aside::{flaw, recap};
use crate::towers::{self, Position, Towers};

pub(super) type Node<K, const LEVELS: usize> = towers::Node<K, StampWord<K>, LEVELS>;

/// One thread's work on one transaction.
pub(super) struct Run<'r, 'g, K: Key, const LEVELS: usize> {
    pub(super) towers: &'g Towers<K, StampWord<K>, LEVELS>,
    pub(super) guard: &'g Guard,
    pub(super) transaction: Transaction<'g, K>,
    /// The run that this one helps along. The chain of them is the thread's help stack.
    pub(super) outer: Option<&'r Run<'r, 'g, K, LEVELS>>,
    /// The shares of the descriptor that this run has in hand.
    pub(super) shares: usize,
    /// The nodes that this run linked or stamped, with what it left in them.
    pub(super) touched: SmallVec<[(&'g Node<K, LEVELS>, State<'g, K>); 4]>,
    /// Whether it has ended the transaction and swept up.
    pub(super) is_settled: bool,
}

/// How an operation ended for one thread. Only the status says how it ended for the transaction.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Done,
    Refused,
    TooLate,
}

/// What the state of a node means for one step.
enum Meaning {
    Key {
        is_present: bool,
    },
    AlreadyDone,
    Dead,
    /// It was undecided. Its transaction has been helped, and the word must be read again.
    Outdated,
}

impl<'g, K: Key, const LEVELS: usize> Run<'_, 'g, K, LEVELS> {
    /// Runs a transaction that nobody else knows yet.
    pub(super) fn as_owner(
        towers: &'g Towers<K, StampWord<K>, LEVELS>,
        transaction: Transaction<'g, K>,
        guard: &'g Guard,
    ) -> Outcome {
        let run = Run {
            towers,
            guard,
            transaction,
            outer: None,
            shares: transaction.steps.len(),
            touched: SmallVec::new(),
            is_settled: false,
        };
        run.finish_from(0)
    }

    /// Performs the steps from `first` on, and ends the transaction unless somebody else has.
    pub(super) fn finish_from(mut self, first: usize) -> Outcome {
        let descriptor = self.transaction.descriptor();
        let mut verdict = descriptor.goal;
        recap!(let start);
        for step in &descriptor.steps[first..] {
            recap!(start, step.index, self);
            if step.index > first && descriptor.outcome().is_some() {
                break;
            }
            let progress = self.perform(step);
            flaw!(LOCAL_VERDICT if progress == Progress::TooLate => verdict = Outcome::CycleAbort);
            if progress == Progress::Refused {
                verdict = Outcome::Refused(step.index);
            }
            if progress != Progress::Done {
                break;
            }
        }
        recap!(start, verdict, self);
        // After the end, any verdict only loses this exchange.
        let outcome = descriptor.finish(verdict);
        recap!(start, outcome, self);
        flaw!(LOCAL_VERDICT => recap!(start, outcome, verdict, self));
        self.sweep(outcome, |node| self.bury(node));
        self.is_settled = true;
        flaw!(LOCAL_VERDICT => let outcome = verdict);
        recap!(start, outcome, self.shares);
        // SAFETY: these are the shares that this run did not spend.
        unsafe { self.transaction.release(self.shares, self.guard) };
        outcome
    }

    /// Finds or links the node of the step's key, and stamps it.
    fn perform(&mut self, step: &'g Step<K>) -> Progress {
        let (key, needs_key) = (step.operation.key(), step.operation.needs_key());
        let levels = if needs_key { 1 } else { LEVELS };
        recap!(let start);
        // Only the progress of another thread leads to a retry, so there is nothing to wait for.
        loop {
            recap!(start, self);
            let position = self.towers.search(key, levels, self.guard);
            let node = match position.node_for(key) {
                Some(node) => node,
                None if needs_key => return Progress::Refused,
                None if self.transaction.outcome().is_some() => return Progress::TooLate,
                None => {
                    flaw!(PRESTAMPED_LINK => match self.link_stamped(step, position, &start) {
                        true => return Progress::Done,
                        false => continue,
                    });
                    // Vacant: a gap can come back, so a slow helper may link this node long after
                    // the transaction has ended.
                    let node = Node::new(key.clone(), StampWord::new(State::Vacant));
                    recap!(new node from ptr::from_ref(step));
                    recap!(start, position.for_linking(&node), self);
                    let on_link = |node| self.touched.push((node, State::Vacant));
                    match self.towers.insert(node, position, self.guard, on_link) {
                        Some(node) => node,
                        None => continue,
                    }
                }
            };
            recap!(start, ptr::from_ref(node), self);
            if let Some(progress) = self.stamp(step, node) {
                return progress;
            }
            recap!(start, ptr::from_ref(node), self);
            Towers::mark(node, self.guard);
        }
    }

    /// Applies `step` to `node`. `None` if the node is dead.
    fn stamp(&mut self, step: &'g Step<K>, node: &'g Node<K, LEVELS>) -> Option<Progress> {
        let word = &node.payload;
        recap!(let start);
        loop {
            recap!(start, self);
            let state = word.load(self.guard);
            let is_present = match self.interpret(state, step) {
                Meaning::Key { is_present } => is_present,
                Meaning::AlreadyDone => return Some(Progress::Done),
                Meaning::Dead => return None,
                Meaning::Outdated => continue,
            };
            if is_present != step.operation.needs_key() {
                flaw!(STALE_STAMP_FAILURE => return Some(Progress::Refused));
                // The stamp may be one that its transaction replaced before it ended.
                if word.load(self.guard) == state {
                    return Some(Progress::Refused);
                }
                continue;
            }
            flaw!(CONTAINS_LEAVES_NO_STAMP if matches!(step.operation, Operation::Contains(_)) =>
                return Some(Progress::Done));
            // After the load, so that a successful exchange proves that the step was still to do.
            if self.transaction.outcome().is_some() || !self.have_share() {
                return Some(Progress::TooLate);
            }
            let before = match state {
                State::Stamped(own) if own.transaction() == self.transaction => own.before,
                _ => is_present,
            };
            let stamped = State::Stamped(Stamp { step, before });
            recap!(start, state, stamped, self);
            // SAFETY: this run has a share in hand.
            if unsafe { word.replace(state, stamped, self.guard) } {
                self.shares -= 1;
                self.touched.retain(|(other, _)| !ptr::eq(*other, node));
                self.touched.push((node, stamped));
                return Some(Progress::Done);
            }
        }
    }

    /// Sees to it that this run has a share for a stamp. False if the descriptor is retired.
    fn have_share(&mut self) -> bool {
        if self.shares == 0 {
            self.shares = self.transaction.try_share().into();
        }
        self.shares > 0
    }

    fn interpret(&self, state: State<'g, K>, step: &Step<K>) -> Meaning {
        let stamp = match state {
            State::Vacant => return Meaning::Key { is_present: false },
            State::Dead => return Meaning::Dead,
            State::Stamped(stamp) => stamp,
        };
        if stamp.transaction() == self.transaction {
            return Self::interpret_own(stamp.step, step);
        }
        let after = |outcome| Meaning::Key {
            is_present: stamp.is_present_after(outcome),
        };
        if let Some(outcome) = stamp.transaction().outcome() {
            return after(outcome);
        }
        flaw!(HELP_DEPTH_CAPPED if self.is_too_deep_for(stamp) =>
            return after(Outcome::CycleAbort));
        flaw!(STALE_STAMP_FAILURE => return self.help(stamp).map_or(Meaning::Outdated, after));
        // The transaction may stamp the key again on its way, so its outcome cannot judge this stamp.
        self.help(stamp);
        Meaning::Outdated
    }

    fn interpret_own(stamped: &Step<K>, step: &Step<K>) -> Meaning {
        let is_done = stamped.index >= step.index;
        flaw!(HELPER_REDOES_OP => let is_done = stamped.index == step.index);
        if is_done {
            return Meaning::AlreadyDone;
        }
        let is_present = stamped.operation.leaves_key();
        flaw!(OWN_STAMP_MISREAD => let is_present = stamped.operation.needs_key());
        Meaning::Key { is_present }
    }
}

/// After a panic in a key's code. Left active, the transaction would be run again by whoever met it.
impl<K: Key, const LEVELS: usize> Drop for Run<'_, '_, K, LEVELS> {
    fn drop(&mut self) {
        if self.is_settled {
            return;
        }
        let outcome = self.transaction.finish(Outcome::CycleAbort);
        // Unlinking would compare keys again. The next search does it without looking at these.
        self.sweep(outcome, |node| Towers::mark(node, self.guard));
        // SAFETY: these are the shares that this run did not spend.
        unsafe { self.transaction.release(self.shares, self.guard) };
    }
}

/// Only for recaps: what changes in the course of a run.
impl<K: Key, const LEVELS: usize> Hash for Run<'_, '_, K, LEVELS> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.shares, self.touched.len()).hash(hasher);
        for &(node, state) in &self.touched {
            (ptr::from_ref(node), state).hash(hasher);
        }
    }
}

/// Only for flaws.
impl<'g, K: Key, const LEVELS: usize> Run<'_, 'g, K, LEVELS> {
    /// Links a node that has the stamp of `step` already. False if it must be tried again.
    fn link_stamped(
        &mut self,
        step: &'g Step<K>,
        position: Position<'g, K, StampWord<K>, LEVELS>,
        start: &Recap,
    ) -> bool {
        if !self.have_share() {
            return false;
        }
        let before = false;
        let state = State::Stamped(Stamp { step, before });
        let node = Node::new(step.operation.key().clone(), StampWord::new(state));
        recap!(new node from ptr::from_ref(step));
        recap!(start, position.for_linking(&node), self);
        let linked = self.towers.insert(node, position, self.guard, |node| {
            self.shares -= 1;
            self.touched.push((node, state));
        });
        linked.is_some()
    }
}
