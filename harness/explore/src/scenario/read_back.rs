//! The transactions that read a whole structure back after its threads have ended.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use smallvec::SmallVec;
use txfuzz_check::{ModelKind, Object, Param, Value};

use super::{Call, Form, Scenario, Transaction, Vocabulary};
use crate::Style;

/// The operations that show an object's state.
#[derive(Default)]
pub(crate) struct Probes {
    /// Called for each key of the scenario.
    per_key: Vec<usize>,
    /// Called once.
    once: Vec<usize>,
    /// Called once for each item of the scenario, and once more.
    draining: Vec<usize>,
    /// Called for a key whose probe was refused. Most conditions ignore aborted transactions, so
    /// a missing key needs a committed witness.
    after_refusal: Option<usize>,
}

impl Probes {
    /// The operations that read and take a key or nothing.
    pub fn readers(&self) -> impl Iterator<Item = usize> {
        self.per_key
            .iter()
            .chain(&self.once)
            .chain(&self.draining)
            .copied()
    }

    pub fn of(object: &Object) -> Self {
        let named = |name: &str| object.signatures().iter().position(|op| &*op.name == name);
        let mut probes = Self::default();
        match object.kind() {
            ModelKind::Set => {
                probes.per_key.extend(named("contains"));
                probes.after_refusal = named("insert");
            }
            ModelKind::Map => probes.per_key.extend(named("get")),
            ModelKind::Memory => probes.per_key.extend(named("read")),
            ModelKind::Queue => probes.draining.extend(named("dequeue")),
            _ => {
                let changes = changes_state(object);
                for (operation, signature) in object.signatures().iter().enumerate() {
                    match (signature.params, changes[operation]) {
                        ([Param::Key], false) => probes.per_key.push(operation),
                        ([], false) => probes.once.push(operation),
                        ([], true) => probes.draining.push(operation),
                        _ => {}
                    }
                }
            }
        }
        probes
    }
}

/// Finds out by trial which operations of a user's model write. A wrong guess only weakens the
/// read-back, which is judged like any other transaction.
fn changes_state(object: &Object) -> Vec<bool> {
    let signatures = object.signatures();
    let mut changes = vec![false; signatures.len()];
    let mut rng = SmallRng::seed_from_u64(0);
    let mut state = object.initial_state();
    for _ in 0..30 * signatures.len() {
        let operation = rng.random_range(0..signatures.len());
        let params = signatures[operation].params.iter();
        let args: Vec<Value> = params.map(|_| Value::Int(rng.random_range(1..3))).collect();
        let before = state.to_string();
        state.apply(operation, &args);
        changes[operation] |= state.to_string() != before;
    }
    changes
}

/// Reads back everything that `scenario` may have touched. `run` says whether the transaction that
/// it is given committed.
pub(crate) fn read_back(
    vocabulary: &Vocabulary,
    scenario: &Scenario,
    mut run: impl FnMut(&Transaction) -> bool,
) {
    if vocabulary.is_program {
        run(&Transaction::new([], Form::Commits));
        return;
    }
    let mut calls = SmallVec::<[Call; 16]>::new();
    for (object, probes) in vocabulary.probes.iter().enumerate() {
        let own = || {
            scenario
                .calls()
                .filter(|call| usize::from(call.object) == object)
        };
        let mut keys: SmallVec<[i64; 32]> = own()
            .flat_map(|call| vocabulary.args(call, Param::Key))
            .collect();
        keys.sort_unstable();
        keys.dedup();
        for &operation in &probes.per_key {
            calls.extend(keys.iter().map(|&key| Call::new(object, operation, &[key])));
        }
        calls.extend(
            probes
                .once
                .iter()
                .map(|&operation| Call::new(object, operation, &[])),
        );
        for &operation in &probes.draining {
            let items = own()
                .flat_map(|call| vocabulary.args(call, Param::Item))
                .count();
            calls.extend((0..=items).map(|_| Call::new(object, operation, &[])));
        }
    }

    if matches!(vocabulary.style, Style::Interactive | Style::Retried) {
        if !calls.is_empty() {
            run(&Transaction::new(calls, Form::Commits));
        }
        return;
    }
    for call in calls {
        let object = usize::from(call.object);
        if !run(&Transaction::new([call], Form::Commits))
            && let Some(witness) = vocabulary.probes[object].after_refusal
        {
            let call = Call::new(object, witness, call.args());
            run(&Transaction::new([call], Form::Commits));
        }
    }
}
