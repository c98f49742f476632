//! A running campaign on standard error: one live line on a terminal, plain lines elsewhere.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use txfuzz_campaign::{LinkNews, Observer, Progress, Report};
use txfuzz_finding::Saved;
use txfuzz_subject::Error;

use crate::output::{grouped, note};

pub struct Display(ProgressBar);

impl Display {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {wide_msg}");
        Self(ProgressBar::no_length().with_style(style.expect("the template is valid")))
    }
}

fn clock(seconds: f64) -> humantime::FormattedDuration {
    humantime::format_duration(Duration::from_secs(seconds as u64))
}

impl Observer for Display {
    fn progress(&mut self, progress: &Progress, logged: bool) {
        let line = format!(
            "{}  {} runs  {}/s  corpus {}  coverage {} (new {} ago)  findings {}",
            clock(progress.seconds),
            grouped(progress.executions),
            grouped(progress.executions_per_second),
            grouped(progress.corpus as u64),
            grouped(progress.coverage),
            clock(progress.seconds_since_coverage),
            progress.findings
        );
        if !self.0.is_hidden() {
            self.0.set_message(line);
            self.0.tick();
        } else if logged {
            note!("{line}");
        }
    }

    fn found(&mut self, report: &Report, saved: &Saved) {
        self.0
            .suspend(|| note!("found {}: {}", report.kind, saved.reproducer.display()));
    }

    fn link(&mut self, news: &LinkNews) {
        self.0.suspend(|| note!("{news}"));
    }

    fn warn(&mut self, problem: &Error) {
        self.0.suspend(|| note!("warning: skipped {problem}"));
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
