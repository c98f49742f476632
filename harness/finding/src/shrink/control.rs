//! The unflawed subject, which shows whether a finding is the flaw's doing.

use txfuzz_check::Verdict;
use txfuzz_search::{Budget, replay};
use txfuzz_sim::Tester;
use txfuzz_subject::{Case, Error};

/// How many schedules a scenario gets to fail under without its flaw. A flaw may change the steps,
/// and then the same schedule is no fair trial.
pub const CONTROL_RUNS: u64 = 2_000;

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
