//! Tells from a black box when an execution has hung.

use std::time::Duration;

use txfuzz_subject::{Error, Failure, Kind};

use crate::recording::black_box::{BlackBox, Stage};

/// The checker has a budget, and gives up long before this. A model that loops has none.
const LONGEST_CHECK: Duration = Duration::from_secs(60);

/// Times the executions of one tester, from outside.
pub struct Stopwatch {
    timeout: Duration,
    /// Whether each step of a traced execution gets the whole timeout.
    is_per_step: bool,
    reading: (Stage, u64, u64),
    stalled: Duration,
}

impl Stopwatch {
    /// One that gives each execution `timeout`.
    pub fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            is_per_step: false,
            reading: (Stage::Resting, 0, 0),
            stalled: Duration::ZERO,
        }
    }

    pub fn per_step(timeout: Duration) -> Self {
        Self {
            is_per_step: true,
            ..Self::new(timeout)
        }
    }

    pub fn is_per_step(&self) -> bool {
        self.is_per_step
    }

    /// How often to look.
    pub fn tick(&self) -> Duration {
        (self.timeout / 8).clamp(Duration::from_millis(1), Duration::from_millis(50))
    }

    /// Counts `elapsed`, and returns the failure if the subject has had its time.
    pub fn look(
        &mut self,
        black_box: &BlackBox,
        elapsed: Duration,
    ) -> Result<Option<Failure>, Error> {
        let step = if self.is_per_step {
            black_box.trace()
        } else {
            0
        };
        let reading = (black_box.stage(), black_box.executions(), step);
        self.stalled = match std::mem::replace(&mut self.reading, reading) == reading {
            true => self.stalled + elapsed,
            false => Duration::ZERO,
        };
        let longest_check = LONGEST_CHECK.max(self.timeout);
        match reading.0 {
            Stage::Running if self.stalled > self.timeout => Ok(Some(hang(self.timeout))),
            Stage::Judging if self.stalled > longest_check => Err(Error::Usage(format!(
                "the check of one history took over {longest_check:?}; either the model loops, or \
                 the scenario needs a longer timeout"
            ))),
            _ => Ok(None),
        }
    }
}

fn hang(timeout: Duration) -> Failure {
    let message = format!(
        "This scenario ran for over {timeout:?}: a thread loops or blocks with no scheduling point."
    );
    Failure::new(Kind::NoProgress, message).at("no scheduling point")
}
