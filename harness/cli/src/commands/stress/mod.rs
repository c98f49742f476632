//! `stress`. The rounds run in a process of their own, which a flawed subject may hang or crash.

mod supervisor;
mod worker;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use txfuzz_check::Verdict;
use txfuzz_explore::engine::{Budget, Case, Finding, Saved, Scenario, Search, Thread};
use txfuzz_explore::{Entry, MemoryModel};

pub use supervisor::supervise;
pub use worker::Worker;

use crate::options::{Aim, Limits, Out};
use crate::output::{FindingSummary, Format, Status, Summary};

const DEFAULT_BUDGET: Budget = Budget {
    runs: None,
    time: Some(Duration::from_secs(20)),
};

#[derive(clap::Args)]
pub struct Stress {
    /// The subject; `list` shows them
    subject: String,

    /// How many threads; more than there are cores is fine
    #[arg(long, value_name = "N", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=Thread::MAX as i64))]
    threads: u8,

    /// Run this scenario in every round [default: a generated one for each]
    #[arg(long, value_name = "FILE", conflicts_with = "threads")]
    scenario: Option<PathBuf>,

    #[command(flatten)]
    aim: Aim,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

impl Stress {
    pub fn run(self, subjects: &[Entry]) -> Result<Status> {
        ensure!(
            self.aim.memory != Some(MemoryModel::Weak),
            "real threads have the memory of this machine; for --memory weak, use test or fuzz"
        );
        let target = self.aim.target(subjects, &self.subject)?;
        let (scenario, mode) = match &self.scenario {
            Some(path) => (Scenario::load(path, target.entry())?, Mode::Given),
            None => (Scenario::idle(self.threads.into()), Mode::Generated),
        };
        self.out.prepare()?;

        let seed = self.limits.seed();
        let job = Job::new(mode, seed, self.limits.budget_or(DEFAULT_BUDGET));
        let mut outcome = supervise(&Case::of_real_threads(&target, scenario), &job, &self.out)?;
        outcome.print_finding(&self.out, self.format);
        self.format
            .text(format_args!("{}, seed {seed}", outcome.summary_text));
        outcome.summary["seed"] = seed.into();
        self.format.result(&outcome.summary)?;
        Ok(outcome.status())
    }
}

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
    mode: Mode,
    seed: u64,
    runs: Option<u64>,
    time: Option<Duration>,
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
    finding: Option<(String, String)>,
    is_undecided: bool,
    pub summary: serde_json::Value,
    pub summary_text: String,
}

impl Outcome {
    /// Saves the finding.
    fn new(search: &Search, finding: Option<&Finding>, out: &Out) -> Result<Self> {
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
mod file {
    pub const CASE: &str = "case.toml";
    pub const JOB: &str = "job.json";
    /// The number and the scenario of the round under way, on the first line.
    pub const ROUND: &str = "round.json";
    /// A `Result<Outcome, String>`.
    pub const OUTCOME: &str = "outcome.json";
}
