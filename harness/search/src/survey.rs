//! What a campaign has explored, in bounded memory.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};
use serde::{Deserialize, Serialize};
use txfuzz_check::Event;
use txfuzz_sim::{Step, Tester};
use txfuzz_subject::{Thread, history_hash, site_text};

/// How many of the smallest history hashes are kept. The estimate is then good to about 3%.
const SKETCH: usize = 1024;

/// A summary of executions of one target. Surveys of different processes can be merged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Survey {
    /// Transactions of the threads that committed.
    pub commits: u64,
    /// Those that aborted.
    pub aborts: u64,
    /// Histories that the checker could not decide.
    pub undecided: u64,
    smallest_histories: BTreeSet<u64>,
    pairs: BTreeSet<u32>,
    sites: BTreeSet<String>,
    contended: BTreeSet<String>,
}

impl Survey {
    /// Counts the tester's last history.
    pub fn count(&mut self, tester: &Tester) {
        for record in tester
            .last()
            .records
            .iter()
            .filter(|record| record.thread != Thread::MAIN)
        {
            self.commits += u64::from(record.is_commit());
            self.aborts += u64::from(matches!(record.event, Event::Abort));
        }
        self.add_history(history_hash(&tester.history()));
    }

    fn add_history(&mut self, hash: u64) {
        let sketch = &mut self.smallest_histories;
        if (sketch.len() < SKETCH || sketch.last() > Some(&hash))
            && sketch.insert(hash)
            && sketch.len() > SKETCH
        {
            sketch.pop_last();
        }
    }

    /// Notes the sites of the tester's last execution. Only one with new coverage has new ones.
    pub fn inspect(&mut self, tester: &Tester) {
        let machine = tester.last();
        let (mut sites, mut last_writes) = (FxHashMap::default(), FxHashMap::<_, &Step>::default());
        let mut last_reads = FxHashMap::<_, Vec<&Step>>::default();
        for step in &machine.steps[..machine.steered] {
            let (Some(cell), Some(site)) = (step.cell, step.site) else {
                continue;
            };
            sites.entry(site).or_insert(false);
            let is_rival = |other: &&Step| other.thread != step.thread;
            let write = last_writes.get(&cell).copied().filter(is_rival);
            if let Some(write) = write {
                self.pairs
                    .insert(FxBuildHasher.hash_one((write.site_hash(), step.site_hash())) as u32);
            }
            let mut rivals = Vec::from_iter(write);
            if step.writes() {
                rivals.extend(
                    last_reads
                        .remove(&cell)
                        .into_iter()
                        .flatten()
                        .filter(is_rival),
                );
                last_writes.insert(cell, step);
            } else {
                last_reads.entry(cell).or_default().push(step);
            }
            let contended = rivals
                .iter()
                .flat_map(|rival| [rival.site, Some(site)])
                .flatten();
            sites.extend(contended.map(|site| (site, true)));
        }
        for (site, is_contended) in sites {
            self.contended.extend(is_contended.then(|| site_text(site)));
            self.sites.insert(site_text(site));
        }
    }

    /// Adds what another survey has seen.
    pub fn merge(&mut self, other: Self) {
        self.commits += other.commits;
        self.aborts += other.aborts;
        self.undecided += other.undecided;
        other
            .smallest_histories
            .into_iter()
            .for_each(|hash| self.add_history(hash));
        self.pairs.extend(other.pairs);
        self.sites.extend(other.sites);
        self.contended.extend(other.contended);
    }

    /// The number of distinct histories: exact up to 1,023, and beyond that an estimate from how
    /// closely their hashes lie.
    pub fn histories(&self) -> u64 {
        match self.smallest_histories.last() {
            Some(&largest) if self.smallest_histories.len() == SKETCH => {
                ((SKETCH - 1) as f64 * (u64::MAX as f64 / largest as f64)) as u64
            }
            _ => self.smallest_histories.len() as u64,
        }
    }

    /// The number of pairs of a site that wrote and a site at which another thread met the write.
    pub fn pairs(&self) -> usize {
        self.pairs.len()
    }

    /// The sites that ran, but never on a word that another thread's access conflicted with.
    pub fn uncontended_sites(&self) -> impl Iterator<Item = &str> {
        self.sites.difference(&self.contended).map(String::as_str)
    }
}

#[cfg(test)]
mod tests {
    use txfuzz_subject::scrambled;

    use super::*;

    #[test]
    fn merged_sketches_estimate_their_union() {
        let survey_of = |range: std::ops::Range<u64>| {
            let mut survey = Survey::default();
            range.for_each(|number| survey.add_history(scrambled(number)));
            survey
        };
        assert_eq!(survey_of(0..700).histories(), 700);
        let mut both = survey_of(0..60_000);
        both.merge(survey_of(40_000..100_000));
        assert!(
            (90_000..110_000).contains(&both.histories()),
            "{}",
            both.histories()
        );
    }
}
