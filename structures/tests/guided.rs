//! The guided search finds the flaws that sampling is slowest at, and each tactic has its use.
#![cfg(feature = "harness")]

use txfuzz_search::{Budget, Guidance, Tactic, guided};
use txfuzz_sim::Tester;
use txfuzz_subject::Target;

fn tester(subject: &str, flaw: &str) -> Tester {
    let target = Target::named(&txfuzz_structures::subjects(), subject).unwrap();
    Tester::new(&target.with_flaw(flaw).unwrap()).unwrap()
}

/// How many executions `searches` searches take together, if no more than `most`.
fn cost(tester: &mut Tester, guidance: Guidance, searches: u64, most: u64) -> Option<u64> {
    (100..100 + searches).try_fold(0, |spent, seed| {
        let search = guided(tester, guidance, seed, Budget::runs(most - spent)).unwrap();
        search.failure.map(|_| spent + search.executions)
    })
}

/// The budgets are about ten times the mean, since any change to a structure redraws its random bits.
#[test]
fn flaws_that_need_a_cycle_and_a_race() {
    for (subject, flaw, runs) in [
        ("tdsl-skiplist", "remove-clock-between-locks", 600_000),
        ("tdsl-skiplist", "singleton-get-ignores-lock", 200_000),
        ("tdsl-composed", "queue-abort-clears-flag", 200_000),
        ("tdsl-composed", "queue-singleton-early-clock", 200_000),
        ("tdsl-skiplist", "singleton-keeps-old-mark", 15_000),
        ("tdsl-skiplist", "validation-splits-word", 15_000),
        ("tdsl-skiplist", "validation-acquire-only", 5_000),
    ] {
        let found = cost(&mut tester(subject, flaw), Guidance::default(), 1, runs);
        assert!(found.is_some(), "{flaw} is not found");
    }
}

/// Asserts that `flaw` takes over twice as many executions without `tactic`.
#[track_caller]
fn needs(tactic: Tactic, subject: &str, flaw: &str) {
    const SEARCHES: u64 = 10;
    let (tester, all) = (&mut tester(subject, flaw), Guidance::default());
    let with = cost(tester, all, SEARCHES, 100_000).expect("the flaw is found");
    assert_eq!(cost(tester, all.without(tactic), SEARCHES, 2 * with), None);
}

#[test]
fn a_hold_parts_a_check_from_its_act() {
    needs(Tactic::Holds, "tdsl-composed", "queue-test-before-lock");
}

#[test]
fn a_head_start_makes_a_time_stale() {
    needs(Tactic::HeadStarts, "tdsl-skiplist", "singleton-early-clock");
}

#[test]
fn a_race_places_three_preemptions() {
    needs(Tactic::Races, "tdsl-skiplist", "read-splits-word");
}

#[test]
fn a_lag_makes_a_load_stale() {
    needs(Tactic::Lags, "tdsl-skiplist", "singleton-clock-relaxed");
}

#[test]
fn cycles_line_up_a_ring_of_helpers() {
    needs(Tactic::Cycles, "lftt-list", "help-depth-capped");
}
