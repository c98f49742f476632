use std::collections::BTreeMap;
use tally::Tally;
use txfuzz_explore::{Abort, Condition, Entry, Model, Script, Value, operations};

operations! { enum Op { Add(Key, Number), Get(Key) } }

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Counts(BTreeMap<i64, i64>);

impl Model for Counts {
    type Op = Op;

    fn apply(&mut self, op: Op) -> Value {
        match op {
            Op::Add(key, amount) => (*self.0.entry(key).or_default() += amount).into(),
            Op::Get(key) => self.0.get(&key).copied().unwrap_or(0).into(),
        }
    }
}

pub fn entry() -> Entry {
    let run = |tally: &Tally, script: &Script<Counts>| {
        let mut tx = tally.begin();
        script.each(|op| match op {
            Op::Add(key, amount) => Ok(tx.add(key, amount).into()),
            Op::Get(key) => Ok(tx.get(key).into()),
        })?;
        tx.commit().then_some(()).ok_or(Abort::Conflict)
    };
    Entry::from_fn("tally", run).claims(Condition::StrictSerializability)
}

#[test]
fn tally_is_strictly_serializable() {
    entry().test();
}
