//! A campaign's findings, grouped by cause, with the smallest of each on disk.

use std::collections::BTreeMap;
use std::path::PathBuf;

use txfuzz_finding::Saved;
use txfuzz_subject::Error;

use crate::message::Report;

pub(super) struct Findings {
    folder: PathBuf,
    /// By the name of their files.
    kept: BTreeMap<String, (Report, Saved)>,
}

impl Findings {
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            kept: BTreeMap::new(),
        }
    }

    /// Saves `report` if it is the first or the smallest of its cause. Returns a first that is shrunk.
    pub fn add(&mut self, report: Report) -> Result<Option<&(Report, Saved)>, Error> {
        let name = file_name(&report.cause, report.is_provisional);
        let replaced = report.replaces.as_ref().map(|cause| file_name(cause, true));
        let is_news = !self.kept.contains_key(&name) && !report.is_provisional;
        if self.is_smallest(&report) {
            let saved = Saved::at(&self.folder, &name);
            report.save(&saved)?;
            self.kept.insert(name.clone(), (report, saved));
        }
        if let Some((_, stale)) = replaced.and_then(|name| self.kept.remove(&name)) {
            for path in [&stale.reproducer, &stale.history] {
                std::fs::remove_file(path).map_err(Error::io("remove", path))?;
            }
        }
        Ok(self.kept.get(&name).filter(|_| is_news))
    }

    pub fn is_smallest(&self, report: &Report) -> bool {
        let rival = self
            .kept
            .get(&file_name(&report.cause, report.is_provisional));
        rival.is_none_or(|(rival, _)| report.size < rival.size)
    }

    pub fn len(&self) -> usize {
        self.kept.len()
    }

    /// Whether a finding is complete: shrunk, or beyond shrinking.
    pub fn has_final(&self) -> bool {
        self.kept.values().any(|(report, _)| !report.is_provisional)
    }

    /// Smallest first.
    pub fn into_vec(self) -> Vec<(Report, Saved)> {
        let mut all: Vec<_> = self.kept.into_values().collect();
        all.sort_by_key(|(report, _)| (report.is_provisional, report.size));
        all
    }
}

/// The cause may come from a linked campaign, so it is not trusted to be a plain name.
fn file_name(cause: &str, is_provisional: bool) -> String {
    let name = cause.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    if is_provisional {
        name + "-unshrunk"
    } else {
        name
    }
}
