//! `test`.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;
use txfuzz_finding::Searched;
use txfuzz_search::{Budget, Sampler, Search, sample};
use txfuzz_sim::Tester;
use txfuzz_subject::{Error, Scenario, SubjectEntry};

use crate::commands::exhaustive::{Exhaustive, Reach};
use crate::options::{Limits, Out, TargetFlags, TimeoutFlag};
use crate::output::{FindingSummary, Format, Status, Summary};

const DEFAULT_RUNS: u64 = 100_000;

#[derive(clap::Args)]
pub struct Test {
    /// The subject; `list` shows them
    subject: String,

    /// Run this scenario [default: a generated one for each execution]
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,

    /// How schedules are chosen. By default random and pct stop after 100,000 executions,
    /// and exhaustive after 10 minutes
    #[arg(long, value_enum, default_value_t = Scheduler::Random)]
    scheduler: Scheduler,

    /// For pct: one more than the number of priority changes
    #[arg(long, value_name = "D", default_value_t = 3)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    depth: u16,

    #[command(flatten)]
    target_flags: TargetFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    timeout: TimeoutFlag,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    exhaustive: Exhaustive,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Scheduler {
    Random,
    Pct,
    Exhaustive,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    summary: Summary,
    seed: u64,
    #[serde(flatten)]
    reach: Option<Reach>,
    /// For an exhaustive search that crashed or hung, and so has no reach to tell.
    #[serde(skip_serializing_if = "Option::is_none")]
    exhausted: Option<bool>,
}

impl Test {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let mut target = self.target_flags.target(subjects, &self.subject)?;
        if self.exhaustive.stateless {
            target = target.stateless();
        }
        let load = |path: &PathBuf| Scenario::load(path, target.entry());
        let scenario = self.scenario.as_ref().map(load).transpose()?;
        Tester::new(&target)?;
        self.out.prepare()?;

        let seed = self.limits.seed();
        let isolation = self.timeout.isolation();
        let Searched {
            search,
            finding,
            rest,
        } = isolation.search(&target, |mut tester| {
            let searched = self.search(&mut tester, scenario.as_ref(), seed);
            let (search, reach) = searched.map_err(|error| Error::Usage(error.to_string()))?;
            Ok((search, tester, reach))
        })?;
        let is_cut_short = rest.is_none() && self.scheduler == Scheduler::Exhaustive;
        let reach = rest.flatten();

        let mut summary = Summary::of(&search, []);
        if let Some(finding) = finding {
            let finding = isolation.shrink(finding)?;
            let saved = self.out.save(&finding)?;
            self.format.finding(&finding, &saved);
            summary.findings.push(FindingSummary::new(&finding, &saved));
        }
        self.format.text(format_args!("{summary}, seed {seed}"));
        if let Some(reach) = &reach {
            self.format.text(reach);
        }
        self.format.result(&Report {
            summary,
            seed,
            reach,
            exhausted: is_cut_short.then_some(false),
        })?;
        Ok(search.verdict().into())
    }

    fn search(
        &self,
        tester: &mut Tester,
        scenario: Option<&Scenario>,
        seed: u64,
    ) -> Result<(Search, Option<Reach>)> {
        let sampler = match self.scheduler {
            Scheduler::Random => Sampler::Random,
            Scheduler::Pct => Sampler::Pct {
                depth: self.depth.into(),
            },
            Scheduler::Exhaustive => {
                let (search, reach) =
                    self.exhaustive
                        .search(tester, scenario, seed, self.limits)?;
                return Ok((search, Some(reach)));
            }
        };
        ensure!(
            self.exhaustive.is_unused(),
            "--stateless and bounds on programs and preemptions need --scheduler exhaustive"
        );
        let budget = self.limits.budget_or(Budget::runs(DEFAULT_RUNS));
        Ok((sample(tester, scenario, sampler, seed, budget)?, None))
    }
}
