//! A guided search in one thread, for callers that do without LibAFL.

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use super::{Budget, Ledger, Search};
use crate::guide::{Coverage, Guidance, Mutator, Power};
use crate::schedule::Input;
use crate::{Error, Tester};

/// Searches from an empty corpus until an input fails.
pub fn guided(
    tester: &mut Tester,
    guidance: impl Into<Guidance>,
    seed: u64,
    budget: Budget,
) -> Result<Search, Error> {
    let (mut ledger, guidance) = (Ledger::open(budget), guidance.into());
    let mut rng = SmallRng::seed_from_u64(seed);
    let (mut coverage, mut power) = (Coverage::new(guidance.signals()), Power::default());
    let mut mutator = Mutator::new(tester.target()).with(guidance);
    let mut corpus: Vec<Input> = Vec::new();
    let mut input = Input::default();
    // The first execution of a round is of the parent, to study it.
    for turn in (0..=Mutator::ROUND).cycle() {
        if !ledger.goes_on() {
            break;
        }
        if turn > 0 {
            mutator.next(&mut input, corpus.choose(&mut rng), &mut rng);
        } else if let Some(parent) = power.pick(&mut rng) {
            input.clone_from(&corpus[parent]);
        } else {
            mutator.generate(&mut input, &mut rng);
        }
        ledger.enter(tester.run(&input)?);
        if power.observe(coverage.of(tester), tester.steps()) {
            power.keep(corpus.len());
            corpus.push(input.clone());
        }
        match turn {
            0 => mutator.study(&input, tester),
            _ => mutator.learn(&input, tester, &mut rng),
        }
    }
    Ok(ledger.close())
}
