//! How a campaign is getting on, and how it went.

use std::time::{Duration, Instant};

use serde::Serialize;
use txfuzz_check::Verdict;
use txfuzz_explore::Error;
use txfuzz_explore::engine::{Saved, Survey};

use super::Traffic;
use crate::Report;
use crate::folder::Totals;

/// Whoever shows a campaign to its user.
pub trait Observer {
    /// Called twice a second. Ever fewer of the calls are also `logged`.
    fn progress(&mut self, progress: &Progress, logged: bool);
    /// A cause has come up for the first time in this run.
    fn found(&mut self, report: &Report, saved: &Saved);
    /// A stored file was skipped, or a subject was refused after another had failed.
    fn warn(&mut self, problem: &Error);
    /// The link to the campaign that this one joins has come or gone.
    fn link(&mut self, news: &crate::LinkNews);
}

/// A line of `progress.jsonl`.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Progress {
    /// Over all runs of the campaign.
    pub seconds: f64,
    /// Over all runs of the campaign.
    pub executions: u64,
    /// Since the last line.
    pub executions_per_second: u64,
    /// Inputs held.
    pub corpus: usize,
    /// Features covered.
    pub coverage: u64,
    /// Since that last grew.
    pub seconds_since_coverage: f64,
    /// Causes found in this run.
    pub findings: usize,
}

/// How a run of a campaign went.
#[derive(Debug)]
pub struct Summary {
    /// Executions of this run.
    pub executions: u64,
    /// Executions of all runs.
    pub total_executions: u64,
    /// How long this run took.
    pub time: Duration,
    /// Histories that the checker could not decide.
    pub undecided: u64,
    /// Inputs held.
    pub corpus: usize,
    /// Features covered.
    pub coverage: u64,
    /// Clients that had to be started again.
    pub restarts: u64,
    /// What the broker was sent.
    pub traffic: Traffic,
    /// The smallest finding of each cause, smallest first.
    pub findings: Vec<(Report, Saved)>,
    /// For each target's label, what all runs have explored.
    pub surveys: Vec<(String, Survey)>,
}

impl Summary {
    /// An undecided history is never a pass, and nor is a run that had no time to begin.
    pub fn verdict(&self) -> Verdict {
        match (self.findings.len(), self.undecided) {
            (0, 0) if self.executions > 0 => Verdict::Pass,
            (0, _) => Verdict::Undecided,
            _ => Verdict::Violation,
        }
    }
}

const READING_INTERVAL: Duration = Duration::from_millis(500);
const TOTALS_INTERVAL: Duration = Duration::from_secs(10);

pub(super) struct Meter {
    pub corpus: usize,
    pub restarts: u64,
    started: Instant,
    earlier: (u64, f64),
    coverage: (u64, Instant),
    /// The executions at the last reading, and at the last that was logged.
    read: (u64, Instant),
    logged: Instant,
    saved: Instant,
}

impl Meter {
    pub fn new(totals: &Totals, corpus: usize) -> Self {
        let now = Instant::now();
        Self {
            corpus,
            restarts: 0,
            started: now,
            earlier: (totals.executions, totals.seconds),
            coverage: (0, now),
            read: (0, now),
            logged: now,
            saved: now,
        }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn earlier_executions(&self) -> u64 {
        self.earlier.0
    }

    pub fn coverage(&self) -> u64 {
        self.coverage.0
    }

    /// Clients share their inputs, so the one that has covered most speaks for all.
    pub fn note_coverage(&mut self, coverage: u64) {
        if coverage > self.coverage.0 {
            self.coverage = (coverage, Instant::now());
        }
    }

    /// The progress, if it is time for a reading. The last is over the whole run.
    pub fn read(&mut self, executions: u64, findings: usize, is_last: bool) -> Option<Progress> {
        let (before, since) = if is_last {
            (0, self.started)
        } else {
            self.read
        };
        if since.elapsed() < READING_INTERVAL && !is_last {
            return None;
        }
        self.read = (executions, Instant::now());
        let rate = (executions - before) as f64 / since.elapsed().as_secs_f64();
        Some(Progress {
            seconds: self.earlier.1 + self.elapsed().as_secs_f64(),
            executions: self.earlier.0 + executions,
            executions_per_second: rate as u64,
            corpus: self.corpus,
            coverage: self.coverage.0,
            seconds_since_coverage: self.coverage.1.elapsed().as_secs_f64(),
            findings,
        })
    }

    /// Lines come a hundredth of the run apart, so that a week has about a thousand.
    pub fn is_due_for_log(&mut self) -> bool {
        let interval = (self.elapsed() / 100).max(Duration::from_secs(1));
        is_due(&mut self.logged, interval)
    }

    pub fn is_due_for_totals(&mut self) -> bool {
        is_due(&mut self.saved, TOTALS_INTERVAL)
    }
}

fn is_due(last: &mut Instant, interval: Duration) -> bool {
    let is_due = last.elapsed() >= interval;
    if is_due {
        *last = Instant::now();
    }
    is_due
}
