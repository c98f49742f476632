//! From a history to an outcome.

use txfuzz_check::{Checker, Explanation, History, Verdict};
use txfuzz_subject::{Criterion, Error, Failure, Kind, Target};

/// What came of one execution.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Nothing was wrong.
    Pass,
    /// The checker ran out of budget.
    Undecided,
    /// Something was wrong.
    Fail(Failure),
}

/// Holds the histories of one target to its criterion.
pub struct Judge {
    /// With the kind of its findings. A condition on executions has none.
    checker: Option<(Checker, Kind)>,
}

impl Judge {
    pub fn new(target: &Target) -> Result<Self, Error> {
        let checker = match &target.criterion {
            Criterion::Condition(condition) => condition
                .on_histories()
                .map(|checked| (Checker::new(checked), Kind::Violation(*condition))),
            Criterion::Spec(spec) => Some((Checker::from_spec(spec.clone()), Kind::Spec)),
        };
        if let Some(condition) = target
            .condition()
            .filter(|condition| condition.is_about_races())
            && !target.entry.vocabulary.is_program
        {
            let name = target.entry.name;
            return Err(Error::Usage(format!(
                "{condition} is for programs with plain accesses, and {name} is none"
            )));
        }
        let mut judge = Self { checker };
        // A condition that does not apply to these models says so at once.
        judge.check(&target.entry.blank_history())?;
        Ok(judge)
    }

    pub fn check(&mut self, history: &History) -> Result<Outcome, Error> {
        let Some((checker, kind)) = &mut self.checker else {
            return Ok(Outcome::Pass);
        };
        Ok(match checker.check(history)? {
            Verdict::Pass => Outcome::Pass,
            Verdict::Undecided => Outcome::Undecided,
            Verdict::Violation => Outcome::Fail(Failure::new(*kind, "")),
        })
    }

    /// Why the history fails, if that is what `failure` is about.
    pub fn explain(&mut self, history: &History, failure: &Failure) -> Option<Explanation> {
        let (checker, _) = self
            .checker
            .as_mut()
            .filter(|(_, kind)| *kind == failure.kind)?;
        checker.explain(history)
    }
}
