//! Plain shuttle: its own schedulers, a fresh scenario per execution, and no feedback.

use std::cell::RefCell;
use std::rc::Rc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_sim::{Sampled, Tester};
use txfuzz_subject::{Condition, Error, Generator, Lasso, Scenario};

use crate::budget::{Budget, Ledger, Search};

/// One of shuttle's sampling schedulers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sampler {
    /// A uniform choice at every step.
    Random,
    /// Probabilistic concurrency testing.
    Pct {
        /// One more than the number of priority changes. At least 1.
        depth: usize,
    },
}

/// Runs `given`, or else generated scenarios, under `sampler` until one fails.
pub fn sample(
    tester: &mut Tester,
    given: Option<&Scenario>,
    sampler: Sampler,
    seed: u64,
    budget: Budget,
) -> Result<Search, Error> {
    let mut ledger = Ledger::open(budget);
    let policy = Rc::new(RefCell::new(match sampler {
        Sampler::Random => Sampled::random(seed),
        Sampler::Pct { depth } => Sampled::pct(seed, depth),
    }));
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut generator = Generator::new(&tester.target().entry.vocabulary);
    let mut scenario = given.cloned().unwrap_or_default();
    let needs_lasso = tester
        .target()
        .condition()
        .is_some_and(Condition::is_liveness);
    let mut steps = 0;

    while ledger.goes_on() && policy.borrow_mut().advance() {
        match given {
            Some(_) => scenario
                .transactions_mut()
                .for_each(|each| each.seed = rng.random()),
            None => generator.fill(&mut scenario, &mut rng),
        }
        let lasso = needs_lasso.then(|| Lasso::random(scenario.thread_count(), steps, &mut rng));
        ledger.enter(tester.run_under(&scenario, policy.clone(), lasso.as_ref())?);
        steps = tester.steps();
    }
    Ok(ledger.close())
}
