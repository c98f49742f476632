//! A guided search in one thread, for callers that do without LibAFL.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{Budget, Ledger, Search};
use crate::guide::{Coverage, Mutator, Power, Signals, knob};
use crate::schedule::Input;
use crate::{Error, Tester};

/// Searches from an empty corpus until an input fails.
pub fn guided(
    tester: &mut Tester,
    signals: Signals,
    seed: u64,
    budget: Budget,
) -> Result<Search, Error> {
    let mut ledger = Ledger::open(budget);
    let mut rng = SmallRng::seed_from_u64(seed);
    let (mut coverage, mut power) = (Coverage::new(signals), Power::default());
    let mut mutator = Mutator::new(tester.target());
    let mut corpus: Vec<Input> = Vec::new();
    let mut input = Input::default();
    let mut left = 0;
    while ledger.goes_on() {
        let mut study = false;
        if left == 0
            && let Some(entry) = power.pick(&mut rng)
        {
            input.clone_from(&corpus[entry]);
            study = true;
            left = knob(8, 24);
        } else {
            left = left.saturating_sub(1);
            mutator.mutate(&mut input, corpus.choose(&mut rng), &mut rng);
        }
        ledger.enter(tester.run(&input)?);
        if power.observe(coverage.of(tester), tester.steps()) {
            power.keep(corpus.len());
            corpus.push(input.clone());
        }
        if study || rng.random_ratio(knob(9, 15), 100) {
            mutator.study(&input, tester);
        }
    }
    if knob(39, 0) == 1 {
        eprintln!("corpus {} features {}", corpus.len(), power.covered().len());
    }
    Ok(ledger.close())
}
