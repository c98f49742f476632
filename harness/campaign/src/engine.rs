//! The guided search of one target, with the books that a campaign keeps of it.

use txfuzz_search::{Evaluation, Guidance, GuidedSearch, Survey};
use txfuzz_sim::{Outcome, Tester};
use txfuzz_subject::{Error, Failure, Input};

pub(crate) struct Engine {
    tester: Tester,
    search: GuidedSearch,
    survey: Survey,
    /// The inputs that were kept, with their schedules spelt out.
    discoveries: Vec<Input>,
    executions: u64,
    work: u64,
}

impl Engine {
    pub fn new(tester: Tester, seed: u64) -> Self {
        Self {
            search: GuidedSearch::new(tester.target(), Guidance::default(), seed),
            tester,
            survey: Survey::default(),
            discoveries: Vec::new(),
            executions: 0,
            work: 0,
        }
    }

    /// Runs a round, or `most` executions of it. A failure ends the round, and is the tester's last
    /// execution.
    pub fn round(&mut self, most: u64) -> Result<Option<Failure>, Error> {
        for _ in 0..most {
            let evaluation = self.search.advance(&mut self.tester)?;
            if evaluation.is_kept {
                self.discoveries.push(self.tester.exact_input());
            }
            let failure = self.enter(evaluation);
            if self.search.is_between_rounds() {
                return Ok(failure);
            }
        }
        Ok(None)
    }

    /// Runs an input that the other clients have already.
    pub fn absorb(&mut self, input: Input) -> Result<Option<Failure>, Error> {
        let evaluation = self.search.absorb(input, &mut self.tester)?;
        Ok(self.enter(evaluation))
    }

    fn enter(&mut self, Evaluation { outcome, is_kept }: Evaluation) -> Option<Failure> {
        self.executions += 1;
        self.work += self.tester.cost();
        self.survey.count(&self.tester);
        if is_kept {
            self.survey.inspect(&self.tester);
        }
        self.survey.undecided += u64::from(outcome == Outcome::Undecided);
        match outcome {
            Outcome::Fail(failure) => Some(failure),
            Outcome::Pass | Outcome::Undecided => None,
        }
    }

    /// The inputs kept since the last call.
    pub fn discoveries(&mut self) -> impl Iterator<Item = Input> {
        self.discoveries.drain(..)
    }

    /// What was explored since the last call.
    pub fn take_survey(&mut self) -> Survey {
        std::mem::take(&mut self.survey)
    }

    pub fn tester(&mut self) -> &mut Tester {
        &mut self.tester
    }

    pub fn executions(&self) -> u64 {
        self.executions
    }

    /// How many executions since the last survey the checker could not decide.
    pub fn undecided(&self) -> u64 {
        self.survey.undecided
    }

    /// The [cost](Tester::cost) of all executions.
    pub fn work(&self) -> u64 {
        self.work
    }

    pub fn coverage(&self) -> usize {
        self.search.coverage()
    }
}
