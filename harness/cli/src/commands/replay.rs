//! `replay`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Serialize;
use txfuzz_explore::Entry;
use txfuzz_explore::engine::{Budget, Case, Finding, Fit, Saved, Tester, case_files, replay};

use crate::options::{Aim, Limits, Out};
use crate::output::{FindingSummary, Format, Status, Summary, note, path_text};

#[derive(clap::Args)]
pub struct Replay {
    /// Reproducers, folders of them, or cargo-fuzz artifacts
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// Leave the recorded flaw out
    #[arg(long, conflicts_with = "flaw")]
    no_flaw: bool,

    #[command(flatten)]
    aim: Aim,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    file: String,
    #[serde(flatten)]
    summary: Summary,
    schedule_fits: bool,
}

impl Replay {
    pub fn run(self, subjects: &[Entry]) -> Result<Status> {
        let mut status = Status::Pass;
        for path in &self.paths {
            for file in self.files(path)? {
                // One bad file does not keep the others from their verdicts.
                status = status.max(self.replay(&file, subjects).unwrap_or_else(|error| {
                    note!("error: {error}");
                    Status::BadInput
                }));
            }
        }
        Ok(status)
    }

    fn files(&self, path: &Path) -> Result<Vec<PathBuf>> {
        if !path.is_dir() {
            return Ok(vec![path.to_owned()]);
        }
        let files = case_files(path)?;
        ensure!(
            !files.is_empty(),
            "{} holds no reproducer (*.toml)",
            path.display()
        );
        Ok(files)
    }

    fn replay(&self, file: &Path, subjects: &[Entry]) -> Result<Status> {
        let case = Case::load(file, subjects)?;
        let mut target = self.aim.adjust(case.target.clone())?;
        if self.no_flaw {
            target = target.without_flaw();
        }
        let mut tester = Tester::new(&target)?;
        let budget = self.limits.budget_or(Budget::default());
        let (search, fit) = replay(&mut tester, &case, self.limits.seed.unwrap_or(0), budget)?;
        if fit == Fit::Lost {
            self.format.text(format_args!(
                "{}: the schedule no longer fits the code, so its scenario was searched afresh",
                file.display()
            ));
        }

        let mut summary = Summary::of(&search, []);
        if let Some(failure) = &search.failure {
            let finding = match (fit, case.kind) {
                (Fit::Exact, Some(_)) => Finding::of_last(&mut tester, failure),
                _ => Finding::shrunk(&mut tester, failure)?,
            };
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
            summary.findings.push(FindingSummary::new(&finding, &saved));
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
}
