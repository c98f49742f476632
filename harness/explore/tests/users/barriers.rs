//! The set-up comes first and the read-back last, also where real time does not bind.

use std::collections::BTreeMap;

use txfuzz_explore::{Abort, Condition, Entry, Kind, Memory, MemoryOp, Script, Test, Value};
use txfuzz_sync::{Flaw, Mutex};

use crate::{assert_fails, assert_passes};

static FORGETFUL: Flaw = Flaw::new("forgetful", "What only writes is never applied.");

type Cells = BTreeMap<i64, i64>;

fn run(shared: &Mutex<Cells>, script: &Script<Memory>) -> Result<(), Abort> {
    let mut shared = shared.lock().unwrap();
    let (mut cells, mut has_read) = (shared.clone(), false);
    script.each(|op| {
        has_read |= !matches!(op, MemoryOp::Write(..));
        Ok(match op {
            MemoryOp::Read(key) => (*cells.entry(key).or_default()).into(),
            MemoryOp::Write(key, value) => {
                cells.insert(key, value);
                Value::Null
            }
            MemoryOp::Cas(key, old, new) => {
                let cell = cells.entry(key).or_default();
                let swaps = *cell == old;
                *cell = if swaps { new } else { *cell };
                swaps.into()
            }
        })
    })?;
    if has_read || !FORGETFUL.is_on() {
        *shared = cells;
    }
    Ok(())
}

#[test]
fn a_store_that_loses_writes_fails_unless_it_may_stay_stale() {
    for condition in [
        Condition::Serializability,
        Condition::SnapshotIsolation,
        Condition::CausalConsistency,
    ] {
        let entry = Entry::from_fn("store", run)
            .claims(condition)
            .flaws(&[&FORGETFUL]);
        let (simulated, real): (fn(Test) -> Test, _) =
            (|test| test, |test: Test| test.on_real_threads(2));
        for way in [simulated, real] {
            let test = |entry: &Entry| way(Test::new(entry.clone()).runs(200));
            assert_passes(test(&entry));
            let lossy = |entry| {
                test(entry)
                    .flaw(&FORGETFUL)
                    .scenario(&[], &[&["write(1, 5)"]])
            };
            let finding = assert_fails(lossy(&entry), Kind::Violation(condition));
            assert!(finding.to_string().contains("may_stay_stale"), "{finding}");
            assert_passes(lossy(&entry.clone().may_stay_stale()));
        }
    }
}
