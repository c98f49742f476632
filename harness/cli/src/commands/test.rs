//! `test`.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use txfuzz_explore::Entry;
use txfuzz_explore::engine::{Budget, Sampler, Scenario, Tester, sample};

use crate::options::{Aim, Limits, Out};
use crate::output::{FindingSummary, Format, Status, Summary};

const DEFAULT_RUNS: u64 = 100_000;

#[derive(clap::Args)]
pub struct Test {
    /// The subject; `list` shows them
    subject: String,

    /// Run this scenario [default: a generated one for each execution]
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,

    /// How schedules are chosen. Random and pct stop after 100,000 executions by default
    #[arg(long, value_enum, default_value_t = Scheduler::Random)]
    scheduler: Scheduler,

    /// For pct: one more than the number of priority changes
    #[arg(long, value_name = "D", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    depth: u16,

    #[command(flatten)]
    aim: Aim,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Scheduler {
    Random,
    Pct,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    summary: Summary,
    seed: u64,
}

impl Test {
    pub fn run(self, subjects: &[Entry]) -> Result<Status> {
        let target = self.aim.target(subjects, &self.subject)?;
        let load = |path: &PathBuf| Scenario::load(path, target.entry());
        let scenario = self.scenario.as_ref().map(load).transpose()?;
        let mut tester = Tester::new(&target)?;
        self.out.prepare()?;

        let seed = self.limits.seed();
        let sampler = match self.scheduler {
            Scheduler::Random => Sampler::Random,
            Scheduler::Pct => Sampler::Pct {
                depth: self.depth.into(),
            },
        };
        let budget = self.limits.budget_or(Budget::runs(DEFAULT_RUNS));
        let search = sample(&mut tester, scenario.as_ref(), sampler, seed, budget)?;

        let mut summary = Summary::of(&search, []);
        if let Some(finding) = search.finding(&mut tester)? {
            let saved = self.out.save(&finding)?;
            self.format.finding(&finding, &saved);
            summary.findings.push(FindingSummary::new(&finding, &saved));
        }
        self.format.text(format_args!("{summary}, seed {seed}"));
        self.format.result(&Report { summary, seed })?;
        Ok(search.verdict().into())
    }
}
