//! `mutants`.

use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use txfuzz_check::Verdict;
use txfuzz_explore::engine::{
    Budget, Sampler, Search, Signal, Signals, Target, Tester, sample, write_atomically,
};
use txfuzz_explore::{Entry, MemoryModel};

use crate::options::{Aim, Limits, Out};
use crate::output::{FindingSummary, Format, Status, Summary, as_text, grouped};

const DEFAULT_BUDGET: Budget = Budget {
    runs: None,
    time: Some(Duration::from_secs(60)),
};

/// An unflawed subject would always use its whole budget, so without `--runs` it stops here.
const UNFLAWED_RUNS: u64 = 100_000;

#[derive(clap::Args)]
pub struct Mutants {
    /// The subjects [default: all]
    #[arg(value_name = "SUBJECT")]
    subjects: Vec<String>,

    /// Searches per flaw, each from an empty corpus and for 60 s at most by default
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    trials: u32,

    /// How to search: with coverage guidance, or as plain shuttle does
    #[arg(long, value_enum, default_value_t = Strategy::Guided)]
    strategy: Strategy,

    /// For pct: one more than the number of priority changes
    #[arg(long, value_name = "D", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    depth: u16,

    /// For guided: ignore these kinds of coverage, to see what they are worth
    #[arg(long, value_name = "KINDS", value_delimiter = ',')]
    without: Vec<Signal>,

    #[command(flatten)]
    aim: Aim,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
enum Strategy {
    Guided,
    Random,
    Pct,
}

#[derive(Serialize)]
struct Report {
    txfuzz: u32,
    #[serde(serialize_with = "as_text")]
    verdict: Verdict,
    strategy: Strategy,
    seed: u64,
    unflawed: Vec<Unflawed>,
    flaws: Vec<Row>,
}

#[derive(Serialize)]
struct Unflawed {
    subject: &'static str,
    #[serde(serialize_with = "as_text")]
    memory: MemoryModel,
    #[serde(flatten)]
    summary: Summary,
}

#[derive(Serialize)]
struct Row {
    subject: &'static str,
    flaw: &'static str,
    trials: u32,
    caught: u32,
    median_executions: u64,
    median_seconds: f64,
    /// From the first trial that caught it.
    finding: Option<FindingSummary>,
}

impl Mutants {
    pub fn run(self, subjects: &[Entry]) -> Result<Status> {
        let targets = self.aim.targets(subjects, &self.subjects)?;
        self.out.prepare()?;
        let mut report = Report {
            txfuzz: 1,
            verdict: Verdict::Pass,
            strategy: self.strategy,
            seed: self.limits.seed(),
            unflawed: Vec::new(),
            flaws: Vec::new(),
        };
        self.print_row(["subject", "flaw", "caught", "executions", "seconds", "as"]);
        for target in targets {
            let mutants = self.mutants_of(&target)?;
            // A flaw only counts as caught on a memory model that the sound subject survives.
            let mut memories: Vec<_> = mutants.iter().map(Target::memory).collect();
            memories.push(target.memory());
            for memory in [MemoryModel::Sc, MemoryModel::Weak] {
                if memories.contains(&memory) {
                    let sound = target.clone().without_flaw().on(memory);
                    report
                        .unflawed
                        .push(self.try_unflawed(&sound, report.seed)?);
                }
            }
            for mutant in mutants {
                report.flaws.push(self.try_mutant(&mutant, report.seed)?);
            }
        }

        let caught = report
            .flaws
            .iter()
            .filter(|row| row.caught == row.trials)
            .count();
        let is_any = |verdict| {
            report
                .unflawed
                .iter()
                .any(|run| run.summary.verdict == verdict)
        };
        if caught < report.flaws.len() || is_any(Verdict::Violation) {
            report.verdict = Verdict::Violation;
        } else if is_any(Verdict::Undecided) {
            report.verdict = Verdict::Undecided;
        }
        let (flaws, seed) = (report.flaws.len(), report.seed);
        self.format.text(format_args!(
            "\n{caught} of {flaws} flaws caught in every trial, seed {seed}"
        ));
        write_atomically(
            &self.out.folder.join("mutants.json"),
            &serde_json::to_vec(&report)?,
        )?;
        self.format.result(&report)?;
        Ok(report.verdict.into())
    }

    fn mutants_of(&self, target: &Target) -> Result<Vec<Target>> {
        if target.flaw().is_some() {
            return Ok(vec![target.clone()]);
        }
        let flaws = target.entry().known_flaws().iter();
        flaws
            .map(|flaw| self.aim.adjust(target.clone().with_flaw(flaw.name())?))
            .collect()
    }

    /// Returns the tester too, whose last execution is the failure.
    fn search(&self, target: &Target, seed: u64, budget: Budget) -> Result<(Search, Tester)> {
        let mut tester = Tester::new(target)?;
        let sampler = match self.strategy {
            Strategy::Guided => {
                let signals = self
                    .without
                    .iter()
                    .copied()
                    .fold(Signals::default(), Signals::without);
                return Ok(txfuzz_campaign::trial(tester, signals, seed, budget)?);
            }
            Strategy::Random => Sampler::Random,
            Strategy::Pct => Sampler::Pct {
                depth: self.depth.into(),
            },
        };
        Ok((sample(&mut tester, None, sampler, seed, budget)?, tester))
    }

    fn try_unflawed(&self, target: &Target, seed: u64) -> Result<Unflawed> {
        let mut budget = self.limits.budget_or(DEFAULT_BUDGET);
        budget.runs.get_or_insert(UNFLAWED_RUNS);
        let (search, mut tester) = self.search(target, seed, budget)?;
        let mut summary = Summary::of(&search, []);
        if let Some(finding) = search.finding(&mut tester)? {
            let saved = self.out.save(&finding)?;
            self.format.finding(&finding, &saved);
            summary.findings.push(FindingSummary::new(&finding, &saved));
        }
        let (subject, memory) = (target.entry().name(), target.memory());
        let state = match summary.verdict {
            Verdict::Pass => "clean",
            Verdict::Violation => "FAILED",
            Verdict::Undecided => "UNSURE",
        };
        let (executions, seconds) = (
            grouped(summary.executions),
            format!("{:.3}", summary.seconds),
        );
        self.print_row([
            subject,
            &format!("(none, {memory})"),
            state,
            &executions,
            &seconds,
            "",
        ]);
        Ok(Unflawed {
            subject,
            memory,
            summary,
        })
    }

    fn try_mutant(&self, target: &Target, seed: u64) -> Result<Row> {
        let (mut searches, mut first) = (Vec::new(), None);
        for trial in 0..self.trials {
            let budget = self.limits.budget_or(DEFAULT_BUDGET);
            let (search, mut tester) =
                self.search(target, seed.wrapping_add(trial.into()), budget)?;
            if first.is_none() {
                first = search.finding(&mut tester)?;
            }
            searches.push(search);
        }
        let saved = first
            .as_ref()
            .map(|finding| self.out.save(finding))
            .transpose()?;
        let row = Row {
            subject: target.entry().name(),
            flaw: target.flaw().map_or("", |flaw| flaw.name()),
            trials: self.trials,
            caught: searches
                .iter()
                .filter(|search| search.failure.is_some())
                .count() as u32,
            median_executions: median(searches.iter().map(|search| search.executions as f64))
                as u64,
            median_seconds: median(searches.iter().map(|search| search.time.as_secs_f64())),
            finding: first
                .as_ref()
                .zip(saved)
                .map(|(first, to)| FindingSummary::new(first, &to)),
        };
        self.print_row([
            row.subject,
            row.flaw,
            &format!("{}/{}", row.caught, row.trials),
            &grouped(row.median_executions),
            &format!("{:.3}", row.median_seconds),
            &first.map_or("MISSED".into(), |finding| finding.kind().to_string()),
        ]);
        Ok(row)
    }

    fn print_row(&self, [subject, flaw, caught, executions, seconds, kind]: [&str; 6]) {
        let row =
            format!("{subject:17} {flaw:30} {caught:>6} {executions:>11} {seconds:>7} {kind}");
        self.format.text(row.trim_end());
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2])
}
