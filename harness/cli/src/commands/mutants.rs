//! `mutants`.

use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use txfuzz_check::Verdict;
use txfuzz_finding::{CONTROL_RUNS, Searched};
use txfuzz_search::{Budget, Sampler, Search, Signal, Signals, guided, replay, sample};
use txfuzz_subject::{Case, MemoryModel, SubjectEntry, Target, write_atomically};

use crate::options::{Limits, Out, TargetFlags, TimeoutFlag};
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
    target_flags: TargetFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    timeout: TimeoutFlag,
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
    /// Whether the subject fails without the flaw too, so that no trial counts.
    fails_unflawed: bool,
    #[serde(skip)]
    memory: MemoryModel,
}

impl Unflawed {
    /// Whether it has failed in a way that is possible on `memory`.
    fn spoils(&self, subject: &str, memory: MemoryModel) -> bool {
        self.subject == subject
            && self.summary.verdict == Verdict::Violation
            && [MemoryModel::Sc, memory].contains(&self.memory)
    }
}

impl Report {
    /// Takes back the catches that `run` spoils.
    fn add(&mut self, run: Unflawed) {
        for row in &mut self.flaws {
            if run.spoils(row.subject, row.memory) {
                (row.caught, row.finding, row.fails_unflawed) = (0, None, true);
            }
        }
        let is_superseded = |old: &Unflawed| (old.subject, old.memory) == (run.subject, run.memory);
        self.unflawed.retain(|old| !is_superseded(old));
        self.unflawed.push(run);
    }

    fn fails_unflawed(&self, mutant: &Target) -> bool {
        (self.unflawed.iter()).any(|run| run.spoils(mutant.entry().name, mutant.memory()))
    }
}

impl Mutants {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let targets = self.target_flags.targets(subjects, &self.subjects)?;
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
                    let mut budget = self.limits.budget_or(DEFAULT_BUDGET);
                    budget.runs.get_or_insert(UNFLAWED_RUNS);
                    let searched = self.search(&sound, report.seed, budget)?;
                    report.add(self.conclude_unflawed(&sound, searched)?);
                }
            }
            for mutant in mutants {
                let row = self.try_mutant(&mutant, &mut report)?;
                report.flaws.push(row);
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
        let flaws = target.entry().flaws.iter();
        flaws
            .map(|flaw| {
                self.target_flags
                    .adjust(target.clone().with_flaw(flaw.name())?)
            })
            .collect()
    }

    fn search(&self, target: &Target, seed: u64, budget: Budget) -> Result<Searched<()>> {
        Ok(self.timeout.isolation().search(target, |mut tester| {
            let sampler = match self.strategy {
                Strategy::Guided => {
                    let without = self.without.iter().copied();
                    let signals = without.fold(Signals::default(), Signals::without);
                    let search = guided(&mut tester, signals, seed, budget)?;
                    return Ok((search, tester, ()));
                }
                Strategy::Random => Sampler::Random,
                Strategy::Pct => Sampler::Pct {
                    depth: self.depth.into(),
                },
            };
            Ok((
                sample(&mut tester, None, sampler, seed, budget)?,
                tester,
                (),
            ))
        })?)
    }

    /// Tries a mutant's finding without the flaw, since the unflawed search may have missed it.
    fn cross_check(&self, case: &Case, report: &mut Report) -> Result<()> {
        let sound = case.target.clone().without_flaw();
        let searched = self.timeout.isolation().search(&sound, |mut tester| {
            let (search, _) = replay(&mut tester, case, 0, Budget::runs(CONTROL_RUNS))?;
            Ok((search, tester, ()))
        })?;
        if searched.search.verdict() != Verdict::Pass && !report.fails_unflawed(&case.target) {
            report.add(self.conclude_unflawed(&sound, searched)?);
        }
        Ok(())
    }

    fn conclude_unflawed(&self, target: &Target, searched: Searched<()>) -> Result<Unflawed> {
        let mut summary = Summary::of(&searched.search, []);
        if let Some(finding) = searched.finding {
            let finding = self.timeout.isolation().shrink(finding)?;
            let saved = self.out.save(&finding)?;
            self.format.finding(&finding, &saved);
            summary.findings.push(FindingSummary::new(&finding, &saved));
        }
        let (subject, memory) = (target.entry().name, target.memory());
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

    fn try_mutant(&self, target: &Target, report: &mut Report) -> Result<Row> {
        let budget = self.limits.budget_or(DEFAULT_BUDGET);
        let (mut searches, mut first) = (Vec::new(), None);
        while searches.len() < self.trials as usize && !report.fails_unflawed(target) {
            let seed = report.seed.wrapping_add(searches.len() as u64);
            let Searched {
                search, finding, ..
            } = self.search(target, seed, budget)?;
            if let Some(finding) = finding {
                self.cross_check(&finding.case, report)?;
                first.get_or_insert(finding);
            }
            searches.push(search);
        }
        let fails_unflawed = report.fails_unflawed(target);
        if fails_unflawed {
            let miss = Search {
                executions: budget.runs.unwrap_or(0),
                time: budget.time.unwrap_or_default(),
                ..Search::default()
            };
            (searches, first) = (vec![miss], None);
        }
        let first = first.map(|finding| self.timeout.isolation().shrink(finding));
        let first = first.transpose()?;
        let saved = first
            .as_ref()
            .map(|finding| self.out.save(finding))
            .transpose()?;
        let row = Row {
            subject: target.entry().name,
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
            fails_unflawed,
            memory: target.memory(),
        };
        self.print_row([
            row.subject,
            row.flaw,
            &format!("{}/{}", row.caught, row.trials),
            &grouped(row.median_executions),
            &format!("{:.3}", row.median_seconds),
            &match first {
                Some(finding) => finding.kind().to_string(),
                None if fails_unflawed => "FAILS UNFLAWED".into(),
                None => "MISSED".into(),
            },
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
