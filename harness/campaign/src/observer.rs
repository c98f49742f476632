//! What a campaign tells its caller.

use std::time::Duration;

use serde::Serialize;
use txfuzz_check::Verdict;
use txfuzz_finding::Saved;
use txfuzz_search::Survey;
use txfuzz_subject::Error;

use crate::message::Report;

/// Whoever shows a campaign to its user.
pub trait Observer {
    /// Called twice a second. Ever fewer of the calls are also `logged`.
    fn progress(&mut self, progress: &Progress, logged: bool);
    /// A cause has come up for the first time in this run.
    fn found(&mut self, report: &Report, saved: &Saved);
    /// A stored file was skipped, or a subject was refused after another had failed.
    fn warn(&mut self, problem: &Error);
    /// The link to the campaign that this one joins has come or gone.
    fn link(&mut self, news: &crate::link::LinkNews);
}

/// A line of `progress.jsonl`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Progress {
    /// Over all runs of the campaign.
    pub seconds: f64,
    /// Over all runs of the campaign.
    pub executions: u64,
    /// Since the last line.
    pub executions_per_second: u64,
    /// Inputs held.
    pub corpus: usize,
    /// Features covered.
    pub coverage: u64,
    /// Since that last grew.
    pub seconds_since_coverage: f64,
    /// Causes found in this run.
    pub findings: usize,
}

/// How a run of a campaign went.
#[derive(Debug)]
pub struct Summary {
    /// Executions of this run.
    pub executions: u64,
    /// Executions of all runs.
    pub total_executions: u64,
    /// How long this run took.
    pub time: Duration,
    /// Histories that the checker could not decide.
    pub undecided: u64,
    /// Inputs held.
    pub corpus: usize,
    /// Features covered.
    pub coverage: u64,
    /// Clients that had to be started again.
    pub restarts: u64,
    /// What the broker was sent.
    pub traffic: Traffic,
    /// The smallest finding of each cause, smallest first.
    pub findings: Vec<(Report, Saved)>,
    /// For each target's label, what all runs have explored.
    pub surveys: Vec<(String, Survey)>,
}

impl Summary {
    /// An undecided history is never a pass, and nor is a run that had no time to begin.
    pub fn verdict(&self) -> Verdict {
        match (self.findings.len(), self.undecided) {
            (0, 0) if self.executions > 0 => Verdict::Pass,
            (0, _) => Verdict::Undecided,
            _ => Verdict::Violation,
        }
    }
}

/// What the broker has been sent.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    /// Messages.
    pub messages: u64,
    /// Their bytes.
    pub bytes: u64,
}
