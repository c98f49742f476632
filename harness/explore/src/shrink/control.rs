//! The unflawed subject, which shows whether a finding is the flaw's doing.

use txfuzz_check::Verdict;

use crate::search::{Budget, replay};
use crate::stress::{Load, Stress};
use crate::{Case, Error, Finding, Tester};

/// How many schedules a scenario gets to fail under without its flaw. A flaw may change the steps,
/// and then the same schedule is no fair trial.
pub const CONTROL_RUNS: u64 = 2_000;

/// The same on real threads.
const CONTROL_ROUNDS: u64 = 300;

/// Runs the findings of a flawed target without the flaw.
pub(crate) struct Control {
    tester: Tester,
    /// Whether a scenario has passed under every schedule tried, as all smaller ones then must.
    is_strict: bool,
}

impl Control {
    /// `None` if the target has no flaw.
    pub fn of(flawed: &Tester) -> Result<Option<Self>, Error> {
        let unflawed = flawed.target().flaw.map(|_| flawed.without_flaw());
        Ok(unflawed.transpose()?.map(|tester| Self {
            tester,
            is_strict: false,
        }))
    }

    /// Whether the scenario of `case` passes without the flaw.
    pub fn clears(&mut self, case: &Case) -> Result<bool, Error> {
        self.passes(case, CONTROL_RUNS)
    }

    /// Whether `case` needs the flaw no less than those admitted before it. At the least, its own
    /// schedule passes without.
    pub fn admits(&mut self, case: &Case) -> Result<bool, Error> {
        let is_cleared = self.clears(case)?;
        self.is_strict |= is_cleared;
        Ok(is_cleared || !self.is_strict && self.passes(case, 1)?)
    }

    fn passes(&mut self, case: &Case, runs: u64) -> Result<bool, Error> {
        let (search, _) = replay(&mut self.tester, case, 0, Budget::runs(runs))?;
        Ok(search.verdict() == Verdict::Pass)
    }
}

impl Finding {
    /// Whether this finding of real threads has a flaw, and its scenario passes without that.
    pub(crate) fn needs_flaw_on_real_threads(&self) -> Result<bool, Error> {
        if self.case.target.flaw.is_none() {
            return Ok(false);
        }
        let mut control = Stress::new(&self.case.target.clone().without_flaw(), 0)?;
        let search = control.search(Load::of(&self.case), Budget::runs(CONTROL_ROUNDS))?;
        Ok(search.verdict() == Verdict::Pass)
    }
}
