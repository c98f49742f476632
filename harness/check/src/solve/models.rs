//! Numbers the states of users' models.
//!
//! A model with alternatives may be in one of several states, so a number stands for a set.

use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::event::Op;
use crate::model::state::State;

#[derive(Default)]
pub(super) struct Models {
    sets: Vec<Rc<[State]>>,
    numbers: FxHashMap<Rc<[State]>, u32>,
    /// An estimate of what the sets hold.
    bytes: usize,
    /// The steps that the calls since the last [`Self::take_work`] were worth.
    work: usize,
}

impl Models {
    pub fn number(&mut self, mut states: Vec<State>) -> u32 {
        if states.len() > 1 {
            states.sort_by_cached_key(|state| FxBuildHasher.hash_one(state));
            states.dedup();
        }
        let mut weight = Weight(128 * states.len());
        states.hash(&mut weight);
        self.work += weight.0 / 64;
        if let Some(&number) = self.numbers.get(&states[..]) {
            return number;
        }
        let (states, number): (Rc<[State]>, _) = (states.into(), self.sets.len() as u32);
        self.bytes += 2 * weight.0;
        self.sets.push(Rc::clone(&states));
        self.numbers.insert(states, number);
        number
    }

    /// The states after `op`, unless none of them gives its result.
    pub fn call(&mut self, number: u32, op: &Op, checked: bool) -> Option<u32> {
        let mut states = Vec::new();
        for state in self.sets[number as usize].iter() {
            states.push(state.clone());
            states.extend(state.alternatives(op.operation(), op.args()));
        }
        self.work += states.len();
        states.retain_mut(|state| {
            let result = state.apply(op.operation(), op.args());
            !checked || op.result() == Some(&result)
        });
        (!states.is_empty()).then(|| self.number(states))
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }
}

/// Counts the bytes that a value hashes: the only measure of its size that every model offers.
struct Weight(usize);

impl Hasher for Weight {
    fn write(&mut self, bytes: &[u8]) {
        self.0 += bytes.len();
    }

    fn finish(&self) -> u64 {
        self.0 as u64
    }
}
