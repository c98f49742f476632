//! The structures' recaps are true, whichever flaw is on.
#![cfg(feature = "harness")]

use txfuzz_exhaust::{Extent, Space, exhaust};
use txfuzz_explore::MemoryModel;
use txfuzz_search::Budget;
use txfuzz_sim::Tester;
use txfuzz_subject::{Scenario, Target};

const SETS: [&str; 6] = [
    r#"threads = [["insert(1); insert(2)"], ["contains(1)"]]"#,
    r#"threads = [["insert(1)"], ["insert(2)"], ["contains(1)"]]"#,
    r#"threads = [["insert(2); delete(3)"], ["insert(3); insert(1)"]]"#,
    r#"threads = [["insert(1)", "delete(1)"], ["insert(1)"]]"#,
    r#"setup = ["insert(1); insert(2)"]
       threads = [["contains(1); contains(2)"], ["contains(2); contains(1)"]]"#,
    r#"setup = ["insert(1)"]
       threads = [["delete(1)"], ["insert(2)"]]"#,
];

const MAPS: [&str; 3] = [
    r#"threads = [["put(2, 20); remove(3)"], ["put(3, 30); put(1, 10)"]]"#,
    r#"setup = ["put(2, 20)"]
       threads = [["remove(2)"], ["put(1, 10)", "get(2)"]]"#,
    r#"setup = ["put(1, 10); put(3, 30)"]
       threads = [["get(1); put(3, 31)"], ["get(3); put(1, 11)"]]"#,
];

fn load(text: &str, target: &Target) -> Scenario {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Scenario::load(file.path(), target.entry()).unwrap()
}

/// Whether an execution failed, and how far the search got. A false recap is an error.
fn search(target: &Target, scenario: &Scenario, seed: u64, runs: u64) -> (bool, Extent) {
    let (tester, space) = (&mut Tester::new(target).unwrap(), Space::Scenario(scenario));
    let (search, extent) = exhaust(tester, space, None, seed, Budget::runs(runs)).unwrap();
    (search.failure.is_some(), extent)
}

/// Searches over states, and compares with the search over schedules wherever that ends soon.
fn agree(subject: &str, scenarios: &[&str], seeds: u64) {
    let sound = Target::named(&txfuzz_structures::subjects(), subject).unwrap();
    let flaws = sound.entry().flaws.iter();
    let flawed = flaws.map(|flaw| sound.clone().with_flaw(flaw.name()).unwrap());
    let flawed: Vec<_> = flawed.filter(|t| t.memory() == MemoryModel::Sc).collect();
    let mut compared = 0;
    for text in scenarios {
        let scenario = load(text, &sound);
        let each_seed = (0..seeds).map(|seed| (&sound, seed));
        for (target, seed) in each_seed.chain(flawed.iter().zip((0..seeds).cycle())) {
            let context = format!("{}, seed {seed}: {text}", target.label());
            let (fails, extent) = search(target, &scenario, seed, 1_000_000);
            assert!(fails || extent.exhausted && extent.states > 0, "{context}");
            assert!(!fails || target.flaw().is_some(), "{context}");

            let (must_fail, plain) = search(&target.clone().stateless(), &scenario, seed, 2000);
            assert!(fails || !must_fail, "{context}");
            if plain.exhausted {
                assert_eq!(
                    (fails, extent.histories),
                    (false, plain.histories),
                    "{context}"
                );
                compared += 1;
            }
        }
    }
    assert!(compared > flawed.len(), "only {compared} were compared");
}

#[test]
fn lftt_list() {
    agree("lftt-list", &SETS, 1);
}

/// Its steps lie outside its descriptor, where addresses have no names.
#[test]
fn a_long_transaction_falls_back_on_schedules() {
    let target = Target::named(&txfuzz_structures::subjects(), "lftt-list").unwrap();
    let long = "insert(1); insert(2); insert(3); insert(4); insert(5)";
    let scenario = load(
        &format!(r#"threads = [["{long}"], ["contains(9)"]]"#),
        &target,
    );
    let (fails, extent) = search(&target, &scenario, 0, 100_000);
    assert_eq!((fails, extent.exhausted, extent.states), (false, true, 0));
}

#[test]
fn lftt_skiplist() {
    agree("lftt-skiplist", &SETS, 4);
}

#[test]
fn tdsl_skiplist() {
    agree("tdsl-skiplist", &MAPS, 4);
}
