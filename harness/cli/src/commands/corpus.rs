//! `corpus`. No subcommand changes or removes what it reads.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde_json::json;
use txfuzz_search::{Signal, Signals};
use txfuzz_sim::Tester;
use txfuzz_subject::{Case, Error, Input, SubjectEntry, case_files, write_atomically};

use crate::options::TargetFlags;
use crate::output::{Format, Status, note};

#[derive(clap::Subcommand)]
pub enum Corpus {
    /// Copy a few small inputs that cover all that these corpora do
    #[command(visible_alias = "minimise")]
    Minimize {
        #[command(flatten)]
        route: Route,

        /// Ignore these kinds of coverage, for a smaller result
        #[arg(long, value_name = "KINDS", value_delimiter = ',')]
        without: Vec<Signal>,
    },
    /// Copy all inputs of these corpora into one, each once
    Merge(Route),
    /// Write a subject's inputs as files for its cargo-fuzz target
    Export {
        /// The subject
        subject: String,
        #[command(flatten)]
        route: Route,
    },
    /// Turn the files of a cargo-fuzz target into inputs
    Import {
        /// The subject
        subject: String,
        #[command(flatten)]
        route: Route,
        #[command(flatten)]
        target_flags: TargetFlags,
    },
}

#[derive(clap::Args)]
pub struct Route {
    /// The folders to read
    #[arg(required = true, value_name = "DIR")]
    from: Vec<PathBuf>,

    /// The folder to add to, such as the corpus/ of a campaign
    #[arg(long, value_name = "DIR")]
    into: PathBuf,

    #[command(flatten)]
    format: Format,
}

impl Corpus {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        match self {
            Self::Merge(route) => {
                let cases = route.cases(subjects)?;
                route.store(cases.len(), &cases)
            }
            Self::Minimize { route, without } => {
                let signals = without
                    .into_iter()
                    .fold(Signals::default(), Signals::without);
                let cases = route.cases(subjects)?;
                let read = cases.len();
                let mut by_target = BTreeMap::<_, Vec<Case>>::new();
                for case in cases {
                    by_target.entry(case.target.label()).or_default().push(case);
                }
                let mut kept = Vec::new();
                for cases in by_target.values() {
                    kept.extend(txfuzz_campaign::minimize(&cases[0].target, cases, signals)?);
                }
                route.store(read, &kept)
            }
            Self::Export { subject, route } => export(&subject, &route, subjects),
            Self::Import {
                subject,
                route,
                target_flags,
            } => {
                let target = target_flags.target(subjects, &subject)?;
                let mut tester = Tester::new(&target)?;
                let mut cases = Vec::new();
                for folder in &route.from {
                    for file in plain_files(folder)? {
                        tester.run(&Input::from_bytes(&target, &read(&file)?))?;
                        cases.push(Case::new(&target, tester.exact_input()));
                    }
                }
                route.store(cases.len(), &cases)
            }
        }
    }
}

fn export(subject: &str, route: &Route, subjects: &[SubjectEntry]) -> Result<Status> {
    txfuzz_subject::Target::named(subjects, subject)?;
    let mut cases = route.cases(subjects)?;
    cases.retain(|case| case.target.entry().name == subject);
    let mut written = 0;
    for case in &cases {
        if let Some(bytes) = case.input.to_bytes(&case.target) {
            write_atomically(&route.into.join(case.digest()), &bytes)?;
            written += 1;
        }
    }
    if written < cases.len() {
        note!(
            "warning: {} input(s) are too large for a cargo-fuzz target",
            cases.len() - written
        );
    }
    route.report(cases.len(), written)
}

impl Route {
    fn cases(&self, subjects: &[SubjectEntry]) -> Result<Vec<Case>> {
        let mut cases = Vec::new();
        for folder in &self.from {
            ensure!(folder.is_dir(), "{} is not a folder", folder.display());
            for file in case_files(folder)? {
                cases.push(Case::load(&file, subjects)?);
            }
        }
        Ok(cases)
    }

    /// Lays the cases out as a campaign does.
    fn store(&self, read: usize, cases: &[Case]) -> Result<Status> {
        let mut written = 0;
        for case in cases {
            written += usize::from(case.add_to_corpus(&self.into)?);
        }
        self.report(read, written)
    }

    fn report(&self, read: usize, written: usize) -> Result<Status> {
        self.format.text(format_args!(
            "read {read} input(s), wrote {written} to {}",
            self.into.display()
        ));
        self.format
            .result(&json!({ "read": read, "written": written }))?;
        Ok(Status::Pass)
    }
}

/// The files in `folder`, in order.
pub fn plain_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let entries = entries.map_err(Error::io("read", folder))?;
    let mut files: Vec<_> = entries
        .iter()
        .map(|entry| entry.path())
        .filter(|path| path.is_file())
        .collect();
    files.sort();
    Ok(files)
}

pub fn read(file: &Path) -> Result<Vec<u8>> {
    Ok(std::fs::read(file).map_err(Error::io("read", file))?)
}
