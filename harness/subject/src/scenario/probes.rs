//! Finds the operations that show an object's state.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_check::{ModelKind, Object, Param, Value};

/// The operations that show an object's state.
#[derive(Default)]
pub(crate) struct Probes {
    /// Called for each key of the scenario.
    pub per_key: Vec<usize>,
    /// Called once.
    pub once: Vec<usize>,
    /// Called once for each item of the scenario, and once more.
    pub draining: Vec<usize>,
    /// Called for a key whose probe was refused. Most conditions ignore aborted transactions, so
    /// a missing key needs a committed witness.
    pub after_refusal: Option<usize>,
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
pub(crate) fn changes_state(object: &Object) -> Vec<bool> {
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
