//! When a search stops, and what it reports.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use txfuzz_check::Verdict;
use txfuzz_sim::Outcome;
use txfuzz_subject::Failure;

/// When a search gives up. The default is never.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    /// After this many executions.
    pub runs: Option<u64>,
    /// After this long.
    pub time: Option<Duration>,
}

impl Budget {
    /// A budget that keeps a search deterministic.
    pub fn runs(runs: u64) -> Self {
        Self {
            runs: Some(runs),
            time: None,
        }
    }
}

/// What a search did, and the failure that ended it, which is its tester's last execution.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Search {
    /// How many executions it ran.
    pub executions: u64,
    /// How long it took.
    pub time: Duration,
    /// How many histories the checker could not decide, and spaces a search could not exhaust.
    pub undecided: u64,
    /// The first failure.
    pub failure: Option<Failure>,
}

impl Search {
    /// An undecided history is never a pass, and nor is a search that had no time to begin.
    pub fn verdict(&self) -> Verdict {
        match (&self.failure, self.undecided) {
            (Some(_), _) => Verdict::Violation,
            (None, 0) if self.executions > 0 => Verdict::Pass,
            (None, _) => Verdict::Undecided,
        }
    }
}

/// Keeps a search's books.
pub struct Ledger {
    budget: Budget,
    started: Instant,
    search: Search,
}

impl Ledger {
    /// Starts the clock.
    pub fn open(budget: Budget) -> Self {
        Self {
            budget,
            started: Instant::now(),
            search: Search::default(),
        }
    }

    /// Whether there is budget left and no failure yet.
    pub fn goes_on(&self) -> bool {
        let Search {
            executions,
            failure,
            ..
        } = &self.search;
        failure.is_none()
            && self.budget.runs.is_none_or(|runs| *executions < runs)
            && self
                .budget
                .time
                .is_none_or(|time| self.started.elapsed() < time)
    }

    /// Whether an execution has failed.
    pub fn has_failure(&self) -> bool {
        self.search.failure.is_some()
    }

    /// Counts an execution.
    pub fn enter(&mut self, outcome: Outcome) {
        self.search.executions += 1;
        match outcome {
            Outcome::Pass => {}
            Outcome::Undecided => self.search.undecided += 1,
            Outcome::Fail(failure) => self.search.failure = Some(failure),
        }
    }

    /// Stops the clock.
    pub fn close(self) -> Search {
        Search {
            time: self.started.elapsed(),
            ..self.search
        }
    }
}
