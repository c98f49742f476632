//! Each deep flaw shows on the scenario that it was designed for, and needs its preemptions.
#![cfg(feature = "harness")]

use txfuzz_exhaust::{Space, exhaust};
use txfuzz_explore::Test;
use txfuzz_search::Budget;
use txfuzz_sim::Tester;
use txfuzz_subject::{Scenario, Target};

const KEYS: &str = r#"setup = ["insert(1); insert(2); insert(3)"]"#;

/// Asserts that `flaw` shows with `preemptions` and not with fewer, and that the sound subject passes.
#[track_caller]
fn needs(preemptions: usize, subject: &str, flaw: &str, setup: &str, threads: &str) {
    let sound = Target::named(&txfuzz_structures::subjects(), subject).unwrap();
    let flawed = sound.clone().with_flaw(flaw).unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{setup}\nthreads = [{threads}]")).unwrap();
    let scenario = Scenario::load(file.path(), sound.entry()).unwrap();
    // Only the heights of towers depend on the seed.
    let seeds = if subject == "tdsl-skiplist" { 8 } else { 1 };
    let fails = |target: &Target, bound| {
        let tester = &mut Tester::new(target).unwrap();
        (0..seeds).any(|seed| {
            let (space, budget) = (Space::Scenario(&scenario), Budget::runs(1_000_000));
            let (search, extent) = exhaust(tester, space, Some(bound), seed, budget).unwrap();
            assert!(search.failure.is_some() || extent.exhausted);
            search.failure.is_some()
        })
    };
    assert!(fails(&flawed, preemptions), "{flaw} does not show");
    assert!(!fails(&flawed, preemptions - 1), "{flaw} is shallower");
    assert!(!fails(&sound.on(flawed.memory()), preemptions));
}

#[test]
fn rings_of_helpers() {
    let ring = r#"["contains(1); contains(2)"], ["contains(2); contains(3)"],
                  ["contains(3); contains(1)"]"#;
    needs(2, "lftt-list", "cycle-check-caller-only", KEYS, ring);
    let lasso = r#"["contains(1); contains(2)"], ["contains(2); contains(1)"], ["contains(1)"]"#;
    needs(2, "lftt-list", "cycle-check-own-only", KEYS, lasso);
}

/// Three preemptions among four threads are too many to exhaust in a test.
#[test]
fn a_chain_of_helpers() {
    let subjects = txfuzz_structures::subjects();
    let target = Target::named(&subjects, "lftt-list").unwrap();
    let target = target.with_flaw("help-depth-capped").unwrap();
    let chain: &[&[&str]] = &[
        &["contains(1)"],
        &["contains(1); contains(2)"],
        &["contains(2); contains(3)"],
        &["delete(3)"],
    ];
    let mut subjects = txfuzz_structures::subjects().into_iter();
    let entry = subjects.find(|entry| entry.name() == target.entry().name);
    let test = Test::new(entry.unwrap()).flaw(target.flaw().unwrap());
    let test = test.scenario(&["insert(1); insert(2); insert(3)"], chain);
    let finding = test.seed(1).runs(40_000).search().unwrap().unwrap();
    assert_eq!(finding.transactions(), 4);
    assert!(finding.preemptions() >= 3);
}

#[test]
fn a_word_that_is_judged_by_two_loads() {
    let skew = r#"["read(1); write(3, 6)"], ["read(3); write(1, 7)"]"#;
    needs(3, "stm-tl2", "validation-splits-word", "", skew);
    let (setup, reread) = (
        r#"setup = ["put(1, 1)"]"#,
        r#"["get(1); get(1)"], ["put(1, 7)"]"#,
    );
    needs(3, "tdsl-skiplist", "read-splits-word", setup, reread);
}

#[test]
fn marks_that_a_transaction_can_miss() {
    let setup = r#"setup = ["put(1, 1); put(2, 2); put(4, 4)"]"#;
    let threads = r#"["!remove(2)"], ["put(4, 7)", "put(3, 8)"]"#;
    needs(
        2,
        "tdsl-skiplist",
        "remove-clock-between-locks",
        setup,
        threads,
    );
    let threads = r#"["m.put(2, 2)", "m.get(1); q.dequeue()"], ["!q.enqueue(7)"],
                     ["m.put(1, 5); q.is-empty()"]"#;
    needs(
        2,
        "tdsl-composed",
        "queue-singleton-early-clock",
        "",
        threads,
    );
    let threads = r#"["m.get(1); q.dequeue()"], ["!m.put(1, 5)", "!q.enqueue(7)", "q.dequeue()"]"#;
    needs(1, "tdsl-composed", "queue-abort-clears-flag", "", threads);
}
