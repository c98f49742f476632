//! Random small programs: the reduced search against an unreduced one, and the simulator against an
//! interpreter and against the axioms of C++20.
//!
//! `TXFUZZ_PROGRAMS` says how many programs to run, and `TXFUZZ_FIRST_SEED` which is the first:
//!
//! ```sh
//! TXFUZZ_PROGRAMS=1000000 cargo test --release -p txfuzz-exhaust --lib random_programs -- --nocapture
//! ```

mod axiomatic;
mod code;
mod compare;
mod compile;
mod generate;
mod interpreter;
mod program;
mod references;
mod searches;
mod shrink;
mod subject;

use std::ops::Range;

use self::compare::{Check, Comparer, Coverage, Effort};
use self::searches::MAX_BOUND;
use self::shrink::shrink;

/// The test stops after this many differences.
const MAX_DIFFERENCES: usize = 20;

fn seeds() -> Range<u64> {
    let setting = |name, default| match std::env::var(name) {
        Ok(text) => text
            .parse()
            .unwrap_or_else(|error| panic!("{name}={text}: {error}")),
        Err(_) => default,
    };
    let first = setting("TXFUZZ_FIRST_SEED", 0);
    first..first + setting("TXFUZZ_PROGRAMS", 3_000)
}

fn effort(seed: u64) -> Effort {
    Effort {
        most_runs: if seed.is_multiple_of(50) { 3_000 } else { 200 },
        bound: Some(seed as usize % 11).filter(|&bound| bound <= MAX_BOUND),
    }
}

/// Shrinks the program of `seed`, on which `check` fails, and says what is wrong.
fn explain(seed: u64, check: Check) -> String {
    let mut comparer = Comparer::new();
    let mut difference = |program: &_| {
        let difference = comparer.compare(program, effort(seed)).err();
        difference.filter(|difference| difference.check == check)
    };
    let program = shrink(generate::program(seed), |program| {
        difference(program).is_some()
    });
    let what = difference(&program).expect("a difference repeats").what;
    format!("seed {seed}, {check:?}: {what}\n{program}")
}

#[test]
fn random_programs_show_no_difference() {
    let (mut comparer, mut differences) = (Comparer::new(), Vec::new());
    for seed in seeds() {
        if let Err(difference) = comparer.compare(&generate::program(seed), effort(seed)) {
            eprintln!("{}", explain(seed, difference.check));
            differences.push(seed);
            if differences.len() == MAX_DIFFERENCES {
                break;
            }
        }
    }
    println!("seeds {:?}, {} executions", seeds(), comparer.executions);
    for ((check, coverage), programs) in &comparer.tally {
        println!("{programs:>8} {check:?}: {coverage:?}");
    }
    assert!(differences.is_empty(), "the seeds {differences:?} differ");

    // Out of a hundred programs, so that no check can come to compare nothing.
    let least = [
        (Check::ReducedAgainstUnreducedOnSc, Coverage::Outcomes, 25.0),
        (Check::ReducedAgainstUnreducedOnSc, Coverage::Failure, 0.3),
        (
            Check::ReducedAgainstUnreducedOnWeak,
            Coverage::Outcomes,
            15.0,
        ),
        (Check::ReducedAgainstUnreducedOnWeak, Coverage::Failure, 0.3),
        (Check::BoundedAgainstUnreduced, Coverage::Outcomes, 12.0),
        (Check::UnreducedAgainstInterpreter, Coverage::Outcomes, 25.0),
        (Check::ReducedAgainstInterpreter, Coverage::Outcomes, 40.0),
        (Check::UnreducedAgainstAxioms, Coverage::Outcomes, 13.0),
        (Check::ReducedAgainstAxioms, Coverage::Outcomes, 32.0),
        (Check::ReducedWithinCpp20, Coverage::Subset, 35.0),
    ];
    let programs = seeds().count();
    // A few seeds, run to look at one difference, need not be typical.
    for (check, coverage, percent) in least.into_iter().filter(|_| programs >= 2_000) {
        let covered = comparer.tally.get(&(check, coverage)).copied().unwrap_or(0);
        assert!(
            covered as f64 >= programs as f64 * percent / 100.0,
            "{check:?}: {coverage:?} on only {covered} programs"
        );
    }
}
