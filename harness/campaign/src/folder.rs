//! A campaign's folder.
//!
//! ```text
//! campaign.json     totals over all runs
//! progress.jsonl    the figures of the progress line, over time
//! corpus/TARGET/    inputs
//! findings/         a reproducer and a history for each cause
//! ```

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use txfuzz_search::Survey;
use txfuzz_subject::{Case, Error, Target, write_atomically};

use crate::observer::Progress;

const VERSION: u32 = 1;

/// What a campaign has done, over all its runs.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    txfuzz: u32,
    pub executions: u64,
    pub seconds: f64,
    /// By the target's label.
    pub targets: BTreeMap<String, Survey>,
}

pub(crate) struct Folder {
    root: PathBuf,
    /// Its lock keeps other campaigns out, and ends with this process however that ends.
    progress: File,
}

impl Folder {
    pub fn open(root: &Path) -> Result<(Self, Totals), Error> {
        fs::create_dir_all(root).map_err(Error::io("create", root))?;
        let path = root.join("progress.jsonl");
        let progress = File::options().create(true).append(true).open(&path);
        let progress = progress.map_err(Error::io("write", &path))?;
        match progress.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                let problem = format!(
                    "another campaign is using {}; choose another --out",
                    root.display()
                );
                return Err(Error::Usage(problem));
            }
            Err(TryLockError::Error(error)) => return Err(Error::io("lock", &path)(error)),
        }
        let folder = Self {
            root: root.to_owned(),
            progress,
        };
        let totals = folder.load_totals()?;
        Ok((folder, totals))
    }

    fn load_totals(&self) -> Result<Totals, Error> {
        #[derive(Deserialize)]
        struct Header {
            txfuzz: u32,
        }
        let path = self.root.join("campaign.json");
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Totals {
                    txfuzz: VERSION,
                    ..Totals::default()
                });
            }
            read => read.map_err(Error::io("read", &path))?,
        };
        let malformed = |line: usize, problem| Error::Malformed {
            path: path.clone(),
            line: line.max(1),
            problem,
        };
        let json_error = |error: serde_json::Error| malformed(error.line(), error.to_string());
        match serde_json::from_slice::<Header>(&bytes)
            .map_err(json_error)?
            .txfuzz
        {
            VERSION => serde_json::from_slice(&bytes).map_err(json_error),
            other => Err(malformed(
                1,
                format!("format version {other}; this txfuzz reads version {VERSION}"),
            )),
        }
    }

    pub fn save_totals(&self, totals: &Totals) -> Result<(), Error> {
        let json = serde_json::to_vec(totals).expect("totals are plain data");
        write_atomically(&self.root.join("campaign.json"), &json)
    }

    pub fn log(&mut self, progress: &Progress) -> Result<(), Error> {
        let mut line = serde_json::to_vec(progress).expect("progress is plain data");
        line.push(b'\n');
        let appended = self.progress.metadata().and_then(|before| {
            // On a full disk, half a line must not stay.
            self.progress
                .write_all(&line)
                .inspect_err(|_| drop(self.progress.set_len(before.len())))
        });
        appended.map_err(Error::io("write", &self.root.join("progress.jsonl")))
    }

    pub fn corpus(&self, target: &Target) -> PathBuf {
        self.root.join("corpus").join(target.label())
    }

    pub fn findings(&self) -> PathBuf {
        self.root.join("findings")
    }

    /// Stores an input, and says whether it is new.
    pub fn keep(&self, case: &Case) -> Result<bool, Error> {
        case.add_to_corpus(&self.root.join("corpus"))
    }
}
