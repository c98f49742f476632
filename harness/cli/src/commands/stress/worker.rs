//! The process that runs the rounds.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use txfuzz_search::Budget;
use txfuzz_stress::{Load, Stress, delay_crashes};
use txfuzz_subject::{Case, Kind, Scenario, SubjectEntry, write_atomically};

use crate::commands::stress::job::{Job, Mode, Outcome, file};
use crate::options::Out;
use crate::output::Status;

#[derive(clap::Args)]
pub struct Worker {
    #[arg(long)]
    shared: PathBuf,
    #[command(flatten)]
    out: Out,
}

impl Worker {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        // Standard input ends when the supervisor does, however that happens.
        std::thread::spawn(|| {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            std::process::exit(2);
        });
        delay_crashes();
        if let Err(error) = self.work(subjects) {
            self.publish(Err(error.to_string()))?;
        }
        Ok(Status::Pass)
    }

    fn work(&self, subjects: &[SubjectEntry]) -> Result<()> {
        let case = Case::load(&self.shared.join(file::CASE), subjects)?;
        let job: Job = serde_json::from_slice(&fs::read(self.shared.join(file::JOB))?)?;
        let mut stress = Stress::new(&case.target, job.seed)?;
        stress.announce_to(announcer(File::create(self.shared.join(file::ROUND))?));
        let load = match job.mode {
            Mode::Generated => Load::like(&case),
            Mode::Given | Mode::Replayed => Load::of(&case),
        };
        let (runs, time) = (job.runs, job.time);
        let search = stress.search(load, Budget { runs, time })?;

        // Published before shrinking, and after every step of it: the next round may be the last.
        let finding = search.failure.as_ref().map(|f| stress.finding(f));
        let mut outcome = Outcome::new(&search, finding.as_ref(), &self.out)?;
        self.publish(Ok(&outcome))?;
        let Some(finding) = finding else {
            return Ok(());
        };
        if finding.kind() == Kind::Crash {
            // The crash takes its course, so that `std` or a sanitizer gets to report it.
            std::thread::sleep(Duration::from_secs(3));
        } else if job.mode != Mode::Replayed {
            stress.shrink(finding, |smaller| {
                let better = Outcome::new(&search, Some(smaller), &self.out)?;
                self.publish(Ok(&better))?;
                if let Some(larger) = std::mem::replace(&mut outcome, better).saved(&self.out) {
                    fs::remove_file(larger.reproducer)?;
                    fs::remove_file(larger.history)?;
                }
                anyhow::Ok(())
            })?;
        }
        Ok(())
    }

    fn publish(&self, outcome: Result<&Outcome, String>) -> Result<()> {
        let path = self.shared.join(file::OUTCOME);
        Ok(write_atomically(&path, &serde_json::to_vec(&outcome)?)?)
    }
}

fn announcer(mut file: File) -> impl FnMut(&Scenario) {
    let (mut round, mut line) = (0_u64, Vec::new());
    move |scenario| {
        round += 1;
        line.clear();
        serde_json::to_writer(&mut line, &(round, scenario)).expect("a scenario is plain data");
        line.push(b'\n');
        // The rounds are worth running even if a crash could not be traced to one.
        let _ = file.rewind().and_then(|()| file.write_all(&line));
    }
}
