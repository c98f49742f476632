//! `replay`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, anyhow, ensure};
use serde::Serialize;
use txfuzz_finding::{Finding, Saved};
use txfuzz_search::{Budget, Fit, Search, replay};
use txfuzz_subject::{Case, Input, SubjectEntry, Target, case_files};

use crate::commands::corpus::{plain_files, read};
use crate::commands::stress;
use crate::commands::stress::{Job, Mode};
use crate::options::{Limits, Out, TargetFlags, TimeoutFlag};
use crate::output::{FindingSummary, Format, Status, Summary, note, path_text};
use crate::page;
use crate::page::Html;

const REAL_ROUNDS: u64 = 20_000;

#[derive(clap::Args)]
pub struct Replay {
    /// Reproducers, folders of them, or cargo-fuzz artifacts
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// The subject of a cargo-fuzz artifact
    #[arg(long)]
    subject: Option<String>,

    #[command(flatten)]
    timeout: TimeoutFlag,

    /// Leave the recorded flaw out
    #[arg(long, conflicts_with = "flaw")]
    no_flaw: bool,

    #[command(flatten)]
    target_flags: TargetFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    html: Html,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<S> {
    file: String,
    #[serde(flatten)]
    summary: S,
    schedule_fits: bool,
}

impl Replay {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let mut status = Status::Pass;
        for path in &self.paths {
            for file in self.files(path)? {
                // One bad file does not keep the others from their verdicts.
                status = status.max(self.replay(&file, subjects).unwrap_or_else(|error| {
                    note!("error: {error}");
                    self.html.add(|| page::remark(&path_text(&file), &error));
                    Status::BadInput
                }));
            }
        }
        self.html.write("replay")?;
        Ok(status)
    }

    fn files(&self, path: &Path) -> Result<Vec<PathBuf>> {
        if !path.is_dir() {
            return Ok(vec![path.to_owned()]);
        }
        let files = if self.subject.is_some() {
            plain_files(path)?
        } else {
            case_files(path)?
        };
        ensure!(
            !files.is_empty(),
            "{} holds no reproducer (*.toml)",
            path.display()
        );
        Ok(files)
    }

    fn load(&self, file: &Path, subjects: &[SubjectEntry]) -> Result<Case> {
        let is_toml = file
            .extension()
            .is_some_and(|extension| extension == "toml");
        let case = match (&self.subject, Case::load(file, subjects)) {
            (_, Ok(case)) => case,
            (Some(subject), Err(_)) if !is_toml => {
                let target = self.target_flags.target(subjects, subject)?;
                Case::new(&target, Input::from_bytes(&target, &read(file)?))
            }
            (None, Err(error)) if !is_toml && file.is_file() => {
                return Err(anyhow!("{error}; a cargo-fuzz artifact needs --subject"));
            }
            (_, Err(error)) => return Err(error.into()),
        };
        let recorded = case.target.entry().name;
        let is_expected = self
            .subject
            .as_ref()
            .is_none_or(|subject| subject == recorded);
        ensure!(
            is_expected,
            "{} is a reproducer for {recorded}",
            file.display()
        );
        Ok(case)
    }

    fn rerun(&self, case: &Case, target: &Target) -> Result<(Search, Fit, Option<Finding>)> {
        let (isolation, seed) = (self.timeout.isolation(), self.limits.seed.unwrap_or(0));
        // A reproducer that still takes its steps is shown as it is, be it a crash or a hang.
        let started = Instant::now();
        let first = isolation.rerun(&Case::new(target, case.input.clone()))?;
        if let Some(finding) = first.filter(|finding| finding.fits(case)) {
            let search = Search {
                executions: 1,
                time: started.elapsed(),
                undecided: 0,
                failure: Some(finding.failure.clone()),
            };
            let finding = match case.kind.is_some() && case.has_steps() {
                true => finding,
                false => isolation.shrink(finding)?,
            };
            return Ok((search, Fit::Exact, Some(finding)));
        }
        let searched = isolation.search(target, |mut tester| {
            let budget = self.limits.budget_or(Budget::default());
            let (search, fit) = replay(&mut tester, case, seed, budget)?;
            Ok((search, tester, fit == Fit::Exact))
        })?;
        let fit = match searched.rest {
            Some(true) => Fit::Exact,
            _ => Fit::Lost,
        };
        let finding = searched.finding.map(|finding| isolation.shrink(finding));
        Ok((searched.search, fit, finding.transpose()?))
    }

    fn replay(&self, file: &Path, subjects: &[SubjectEntry]) -> Result<Status> {
        let mut case = self.load(file, subjects)?;
        let mut target = self.target_flags.adjust(case.target.clone())?;
        if self.no_flaw {
            target = target.without_flaw();
        }
        if case.on_real_threads {
            case.target = target;
            return self.replay_on_real_threads(file, &case, subjects);
        }
        let (search, fit, finding) = self.rerun(&case, &target)?;
        if fit == Fit::Lost {
            self.format.text(format_args!(
                "{}: the schedule no longer fits the code, so its scenario was searched afresh",
                file.display()
            ));
        }

        let mut summary = Summary::of(&search, []);
        if let Some(finding) = finding {
            let beside = Saved {
                reproducer: file.to_owned(),
                history: file.with_extension("jsonl"),
            };
            let is_stored = finding.case.digest() == case.digest() && beside.history.is_file();
            let saved = if is_stored {
                beside
            } else {
                self.out.save(&finding)?
            };
            self.format.finding(&finding, &saved);
            self.html.add(|| page::finding(&finding, &saved));
            summary.findings.push(FindingSummary::new(&finding, &saved));
        } else {
            self.html.add(|| page::remark(&path_text(file), &summary));
        }
        self.format
            .text(format_args!("{}: {summary}", file.display()));
        let (file, schedule_fits) = (path_text(file), fit == Fit::Exact);
        self.format.result(&Report {
            file,
            summary,
            schedule_fits,
        })?;
        Ok(search.verdict().into())
    }

    /// There is no schedule to follow, so the scenario is stressed afresh.
    fn replay_on_real_threads(
        &self,
        file: &Path,
        case: &Case,
        subjects: &[SubjectEntry],
    ) -> Result<Status> {
        let budget = self.limits.budget_or(Budget::runs(REAL_ROUNDS));
        let job = Job::new(Mode::Replayed, self.limits.seed.unwrap_or(0), budget);
        let outcome = stress::supervise(case, &job, &self.out)?;
        outcome.print_finding(&self.out, self.format);
        let file = path_text(file);
        let text = format!("{} on real threads", outcome.summary_text);
        self.format.text(format_args!("{file}: {text}"));
        match outcome.saved(&self.out) {
            Some(saved) => {
                let finding = Finding::load(&saved.reproducer, subjects)?;
                self.html.add(|| page::finding(&finding, &saved));
            }
            None => self.html.add(|| page::remark(&file, &text)),
        }
        self.format.result(&Report {
            file,
            summary: &outcome.summary,
            schedule_fits: false,
        })?;
        Ok(outcome.status())
    }
}
