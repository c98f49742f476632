//! What a supervisor and its worker tell each other.

use std::time::Duration;

use anyhow::Result;
use serde::{Deserialize, Serialize};
use txfuzz_check::Verdict;
use txfuzz_finding::{Finding, Saved};
use txfuzz_search::{Budget, Search};

use crate::options::Out;
use crate::output::{FindingSummary, Format, Status, Summary};

/// What a worker is to make of the scenario of its case.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// Generate others with as many threads.
    Generated,
    /// Run it, and shrink it if it fails.
    Given,
    /// Run it, and leave it as it is.
    Replayed,
}

/// What a worker is told, apart from its case.
#[derive(Serialize, Deserialize)]
pub struct Job {
    pub(super) mode: Mode,
    pub(super) seed: u64,
    pub(super) runs: Option<u64>,
    pub(super) time: Option<Duration>,
}

impl Job {
    pub fn new(mode: Mode, seed: u64, Budget { runs, time }: Budget) -> Self {
        Self {
            mode,
            seed,
            runs,
            time,
        }
    }
}

/// What came of a job, ready to print. A user's model cannot be read back from a file, so a
/// finding crosses from process to process as text.
#[derive(Serialize, Deserialize)]
pub struct Outcome {
    /// The name of its files, and its text.
    pub(super) finding: Option<(String, String)>,
    is_undecided: bool,
    pub summary: serde_json::Value,
    pub summary_text: String,
}

impl Outcome {
    /// Saves the finding.
    pub(super) fn new(search: &Search, finding: Option<&Finding>, out: &Out) -> Result<Self> {
        let mut summary = Summary::of(search, []);
        if let Some(finding) = finding {
            let saved = out.save(finding)?;
            summary.findings.push(FindingSummary::new(finding, &saved));
        }
        Ok(Self {
            finding: finding.map(|finding| (finding.name(), finding.to_string())),
            is_undecided: search.verdict() == Verdict::Undecided,
            summary_text: summary.to_string(),
            summary: serde_json::to_value(summary)?,
        })
    }

    pub fn saved(&self, out: &Out) -> Option<Saved> {
        let (name, _) = self.finding.as_ref()?;
        Some(Saved::at(&out.folder.join("findings"), name))
    }

    pub fn print_finding(&self, out: &Out, format: Format) {
        if let (Some((_, text)), Some(saved)) = (&self.finding, self.saved(out)) {
            format.finding(text, &saved);
        }
    }

    pub fn status(&self) -> Status {
        match (&self.finding, self.is_undecided) {
            (Some(_), _) => Status::Violation,
            (None, true) => Status::Undecided,
            (None, false) => Status::Pass,
        }
    }
}

/// The files of the folder that a supervisor shares with its worker.
pub(super) mod file {
    pub const CASE: &str = "case.toml";
    pub const JOB: &str = "job.json";
    /// The number and the scenario of the round under way, on the first line.
    pub const ROUND: &str = "round.json";
    /// A `Result<Outcome, String>`.
    pub const OUTCOME: &str = "outcome.json";
}
