//! From recorded events to an outcome.

use std::sync::Arc;

use txfuzz_check::{Checker, Event, Explanation, History, Verdict};

use crate::failure::{Failure, Kind};
use crate::target::Criterion;
use crate::{Error, Target};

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
pub(crate) struct Judge {
    pub history: History,
    /// With the kind of its findings. A condition on executions has none.
    checker: Option<(Checker, Kind)>,
}

impl Judge {
    pub fn new(target: &Target) -> Result<Self, Error> {
        let checker = match &target.criterion {
            Criterion::Condition(condition) => condition
                .on_histories()
                .map(|checked| (Checker::new(checked), Kind::Violation(*condition))),
        };
        let mut judge = Self {
            history: History::new(Arc::clone(&target.entry.objects)),
            checker,
        };
        // A condition that does not apply to these models says so at once.
        judge.check()?;
        Ok(judge)
    }

    /// Replaces the history.
    pub fn load(&mut self, events: impl Iterator<Item = (usize, Event)>) {
        self.history.clear();
        for (thread, event) in events {
            let pushed = self.history.push(thread as u32, event);
            pushed.expect("the harness records well-formed histories");
        }
    }

    pub fn check(&mut self) -> Result<Outcome, Error> {
        let Some((checker, kind)) = &mut self.checker else {
            return Ok(Outcome::Pass);
        };
        Ok(match checker.check(&self.history)? {
            Verdict::Pass => Outcome::Pass,
            Verdict::Undecided => Outcome::Undecided,
            Verdict::Violation => Outcome::Fail(Failure::new(*kind, "")),
        })
    }

    /// Why the history fails, if that is what `failure` is about.
    pub fn explain(&mut self, failure: &Failure) -> Option<Explanation> {
        let (checker, _) = self
            .checker
            .as_mut()
            .filter(|(_, kind)| *kind == failure.kind)?;
        checker.explain(&self.history)
    }
}
