//! Shrinks a finding of real threads. With no schedule to repeat, each cut gets many rounds.

use std::time::{Duration, Instant};

use txfuzz_check::Verdict;
use txfuzz_finding::{Finding, cuts};
use txfuzz_search::Budget;
use txfuzz_subject::{Error, Kind};

use crate::stress::{Load, Stress};

/// How many rounds a smaller scenario gets to fail in, in each pass.
const EFFORTS: [u64; 2] = [20, 300];

/// A round takes microseconds in memory and milliseconds on a disk, so the bound is in time.
const TIME: Duration = Duration::from_secs(5);

/// How many rounds a scenario gets to fail in without its flaw.
const CONTROL_ROUNDS: u64 = 300;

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
        let needs_flaw = needs_its_flaw(&best)?;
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
                        if needs_flaw && !needs_its_flaw(&finding)? {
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

/// Whether the finding has a flaw, and its scenario passes without that.
fn needs_its_flaw(finding: &Finding) -> Result<bool, Error> {
    if finding.case.target.flaw.is_none() {
        return Ok(false);
    }
    let mut control = Stress::new(&finding.case.target.clone().without_flaw(), 0)?;
    let search = control.search(Load::of(&finding.case), Budget::runs(CONTROL_ROUNDS))?;
    Ok(search.verdict() == Verdict::Pass)
}
