//! `stress`. The rounds run in a process of their own, which a flawed subject may hang or crash.

mod job;
mod supervisor;
mod worker;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use txfuzz_search::Budget;
use txfuzz_subject::{Case, MemoryModel, Scenario, SubjectEntry, Thread};

use crate::options::{Limits, Out, TargetFlags};
use crate::output::{Format, Status};

pub use self::job::{Job, Mode};
pub use self::supervisor::supervise;
pub use self::worker::Worker;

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
    target_flags: TargetFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

impl Stress {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        ensure!(
            self.target_flags.memory != Some(MemoryModel::Weak),
            "real threads have the memory of this machine; for --memory weak, use test or fuzz"
        );
        let target = self.target_flags.target(subjects, &self.subject)?;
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
