//! Shrinks a finding of real threads. With no schedule to repeat, each cut gets many rounds.

use std::time::{Duration, Instant};

use super::{Load, Stress};
use crate::search::Budget;
use crate::shrink::cuts;
use crate::{Error, Finding, Kind};

/// How many rounds a smaller scenario gets to fail in, in each pass.
const EFFORTS: [u64; 2] = [20, 300];

/// A round takes microseconds in memory and milliseconds on a disk, so the bound is in time.
const TIME: Duration = Duration::from_secs(5);

impl Stress {
    /// The simplest finding of the same kind that turns up within a few seconds.
    /// `keep` sees each finding on the way there.
    pub fn shrink<E: From<Error>>(
        &mut self,
        mut best: Finding,
        mut keep: impl FnMut(&Finding) -> Result<(), E>,
    ) -> Result<Finding, E> {
        // Every further hang would cost its full wait, and its threads.
        if best.kind() == Kind::NoProgress {
            return Ok(best);
        }
        let needs_flaw = best.needs_flaw_on_real_threads()?;
        let deadline = Instant::now() + TIME;
        for effort in EFFORTS {
            let mut next = 0;
            while let Some(&cut) = cuts(&best.case.input.scenario).get(next)
                && let Some(left) = deadline.checked_duration_since(Instant::now())
            {
                let smaller = cut.applied_to(&best.case.input).scenario;
                let budget = Budget {
                    runs: Some(effort),
                    time: Some(left),
                };
                match self.search(Load::Given(&smaller), budget)?.failure {
                    Some(failure) if failure.kind == best.kind() => {
                        let finding = self.finding(&failure);
                        if needs_flaw && !finding.needs_flaw_on_real_threads()? {
                            next += 1;
                            continue;
                        }
                        best = finding;
                        keep(&best)?;
                    }
                    Some(failure) if failure.kind == Kind::Crash => return Ok(best),
                    _ => next += 1,
                }
            }
        }
        Ok(best)
    }
}
