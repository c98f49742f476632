//! The coverage-guided search, which `#[test]`, `mutants` and each client of a campaign run.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_sim::{Outcome, Tester};
use txfuzz_subject::{Error, Input, Target};

use crate::budget::{Budget, Ledger, Search};
use crate::coverage::Coverage;
use crate::favourites::Favourites;
use crate::guidance::Guidance;
use crate::mutation::mutator::Mutator;

/// How many inputs are made before another parent is picked.
const ROUND: usize = 24;

/// A corpus, and what it takes to make more of it. It works in rounds: the first execution of each is
/// of a parent from the corpus, to study it, and some of the others vary that.
pub struct GuidedSearch {
    corpus: Vec<Input>,
    coverage: Coverage,
    favourites: Favourites,
    mutator: Mutator,
    /// The last one run.
    input: Input,
    left_in_round: usize,
    rng: SmallRng,
    parent_rng: SmallRng,
}

/// What came of one input.
pub struct Evaluation {
    /// Its verdict.
    pub outcome: Outcome,
    /// Whether it has joined the corpus.
    pub is_kept: bool,
}

impl GuidedSearch {
    /// With an empty corpus.
    pub fn new(target: &Target, guidance: Guidance, seed: u64) -> Self {
        let mut rng = SmallRng::seed_from_u64(seed);
        Self {
            corpus: Vec::new(),
            coverage: Coverage::new(guidance.signals()),
            favourites: Favourites::default(),
            mutator: Mutator::new(target).with(guidance),
            input: Input::default(),
            left_in_round: 0,
            parent_rng: SmallRng::from_rng(&mut rng),
            rng,
        }
    }

    /// Runs the next input. A failure ends the round.
    pub fn advance(&mut self, tester: &mut Tester) -> Result<Evaluation, Error> {
        let starts_round = self.left_in_round == 0;
        let parent = starts_round.then(|| self.favourites.pick(&mut self.parent_rng));
        if let Some(parent) = parent.flatten() {
            self.left_in_round = ROUND;
            self.input.clone_from(&self.corpus[parent]);
            let evaluation = self.evaluate(tester)?;
            self.mutator.study(&self.input, tester);
            return Ok(evaluation);
        }
        self.left_in_round = self.left_in_round.saturating_sub(1);
        let donor = (!self.corpus.is_empty())
            .then(|| &self.corpus[self.rng.random_range(0..self.corpus.len())]);
        self.mutator.next(&mut self.input, donor, &mut self.rng);
        let evaluation = self.evaluate(tester)?;
        self.mutator.learn(&self.input, tester, &mut self.rng);
        Ok(evaluation)
    }

    /// Runs an input from elsewhere, and keeps it if it is worth that here.
    pub fn absorb(&mut self, input: Input, tester: &mut Tester) -> Result<Evaluation, Error> {
        self.input = input;
        self.evaluate(tester)
    }

    fn evaluate(&mut self, tester: &mut Tester) -> Result<Evaluation, Error> {
        let outcome = tester.run(&self.input)?;
        let has_failed = matches!(outcome, Outcome::Fail(_));
        let is_kept = !has_failed
            && self
                .favourites
                .observe(self.coverage.of(tester), tester.steps());
        if is_kept {
            self.favourites.keep(self.corpus.len());
            self.corpus.push(self.input.clone());
        }
        if has_failed {
            self.left_in_round = 0;
        }
        Ok(Evaluation { outcome, is_kept })
    }

    /// Whether the next input starts a round.
    pub fn is_between_rounds(&self) -> bool {
        self.left_in_round == 0
    }

    /// How many features the corpus covers.
    pub fn coverage(&self) -> usize {
        self.favourites.coverage()
    }
}

/// Searches from an empty corpus until an input fails.
pub fn guided(
    tester: &mut Tester,
    guidance: impl Into<Guidance>,
    seed: u64,
    budget: Budget,
) -> Result<Search, Error> {
    let mut ledger = Ledger::open(budget);
    let mut search = GuidedSearch::new(tester.target(), guidance.into(), seed);
    while ledger.goes_on() {
        ledger.enter(search.advance(tester)?.outcome);
    }
    Ok(ledger.close())
}
