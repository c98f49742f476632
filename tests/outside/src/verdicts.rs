//! The verdicts of `docs/outside-subjects.md`, at small budgets.

use skipdb::optimistic::OptimisticDb;
use skipdb::serializable::SerializableDb;
use txfuzz_explore::{Condition, Counterexample, Entry, Kind, Test};

fn entry(name: &str) -> Entry {
    let mut subjects = crate::subjects().into_iter();
    subjects.find(|entry| entry.name() == name).unwrap()
}

fn stress(entry: Entry, runs: u64) -> Option<Counterexample> {
    Test::new(entry)
        .on_real_threads(4)
        .runs(runs)
        .search()
        .unwrap()
}

#[test]
fn quick_cache_is_a_map_that_forgets() {
    let finding = Test::new(crate::cache::entry::<true>()).search().unwrap();
    assert!(finding.is_none(), "{finding:?}");
    // It does forget, so the model's allowance is put to use.
    assert!(
        Test::new(crate::cache::entry::<false>())
            .search()
            .unwrap()
            .is_some()
    );
}

#[test]
fn promises_are_kept() {
    for name in [
        "fast-stm",
        "redb",
        "skipdb-optimistic-points",
        "skipdb-serializable-buffered",
    ] {
        let finding = stress(entry(name), 500);
        assert!(finding.is_none(), "{finding:?}");
    }
}

#[test]
fn fast_stm_is_not_opaque() {
    let finding = stress(entry("fast-stm").claims(Condition::Opacity), 100_000).unwrap();
    assert_eq!(finding.kind(), Kind::Violation(Condition::Opacity));
}

#[test]
fn only_optimistic_skipdb_has_write_skew_over_scans() {
    let skew = |name, runs| {
        let threads: [&[&str]; 2] = [&["scan-from(1); put(1, 11)"], &["scan-from(1); put(2, 12)"]];
        let test = Test::new(entry(name)).scenario(&[], &threads);
        test.on_real_threads(2).runs(runs).search().unwrap()
    };
    assert_eq!(
        skew("skipdb-optimistic", 100_000).unwrap().transactions(),
        2
    );
    assert!(skew("skipdb-serializable", 1_000).is_none());
}

#[test]
fn skipdb_mishandles_removals() {
    for name in ["skipdb-optimistic", "skipdb-serializable"] {
        let finding = stress(entry(name), 100_000).unwrap();
        assert_eq!(finding.kind(), Kind::Violation(Condition::Serializability));
    }
}

/// The faults with no part of txfuzz involved. Each assertion states the wrong result.
macro_rules! faults {
    ($test:ident, $db:ident::$begin:ident) => {
        #[test]
        fn $test() {
            let db = $db::<i64, i64>::new();
            let mut tx = db.$begin();
            tx.insert(1, 11).unwrap();
            tx.commit().unwrap();

            let mut tx = db.$begin();
            tx.insert(2, 12).unwrap();
            tx.remove(2).unwrap();
            tx.commit().unwrap();
            assert!(db.read().contains_key(&2));

            let mut tx = db.$begin();
            tx.remove(1).unwrap();
            assert!(tx.get(&1).unwrap().is_some());
        }
    };
}

faults!(optimistic_skipdb_does_so_unaided, OptimisticDb::write);
faults!(
    serializable_skipdb_does_so_unaided,
    SerializableDb::serializable_write
);
