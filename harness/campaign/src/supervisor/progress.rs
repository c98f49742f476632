//! How a campaign is getting on, and how it went.

use std::time::{Duration, Instant};

use crate::folder::Totals;
use crate::observer::Progress;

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
