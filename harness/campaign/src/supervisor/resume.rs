//! What a campaign starts from: its earlier findings, then its corpus, then further seeds.

use std::collections::VecDeque;
use std::path::PathBuf;

use txfuzz_subject::{Case, Error, SubjectEntry, Target, case_files};

use crate::config::Config;
use crate::folder::Folder;
use crate::observer::Observer;

/// Read in one tick, so that a large corpus keeps no signal or client waiting.
const BATCH: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Findings,
    Corpus,
    Seeds,
}

pub(super) struct Backlog {
    files: VecDeque<(PathBuf, Source)>,
    subjects: Vec<SubjectEntry>,
}

impl Backlog {
    pub fn gather(config: &Config, folder: &Folder) -> Result<Self, Error> {
        let mut sources = vec![(folder.findings(), Source::Findings)];
        sources.extend(
            config
                .targets
                .iter()
                .map(|target| (folder.corpus(target), Source::Corpus)),
        );
        sources.extend(
            config
                .seeds
                .iter()
                .map(|seeds| (seeds.clone(), Source::Seeds)),
        );
        let mut files = VecDeque::new();
        for (folder, source) in sources {
            if source == Source::Seeds {
                std::fs::read_dir(&folder).map_err(Error::io("read", &folder))?;
            }
            files.extend(case_files(&folder)?.into_iter().map(|file| (file, source)));
        }
        let subjects = config
            .targets
            .iter()
            .map(|target| target.entry().clone())
            .collect();
        Ok(Self { files, subjects })
    }

    pub fn corpus_size(&self) -> usize {
        self.files
            .iter()
            .filter(|file| file.1 == Source::Corpus)
            .count()
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// The next cases, each for one of the campaign's targets, and whether it is a seed. A file that
    /// cannot be read is reported and left alone: it must not cost a week's other results.
    pub fn next_batch(
        &mut self,
        config: &Config,
        observer: &mut dyn Observer,
    ) -> Vec<(Case, bool)> {
        let mut cases = Vec::new();
        for (path, source) in self.files.drain(..BATCH.min(self.files.len())) {
            match Case::load_if_among(&path, &self.subjects) {
                Err(error) => observer.warn(&error),
                Ok(None) => {}
                Ok(Some(case)) => {
                    // Any input of a subject is a seed for it, but a finding is one of its target.
                    let fits = |target: &&Target| match source {
                        Source::Findings => target.label() == case.target.label(),
                        _ => target.entry().name == case.target.entry().name,
                    };
                    let own = config
                        .targets
                        .iter()
                        .find(fits)
                        .map(|target| Case::new(target, case.input.clone()));
                    cases.extend(own.map(|own| (own, source == Source::Seeds)));
                }
            }
        }
        cases
    }
}
