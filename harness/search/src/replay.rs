//! Runs a stored case again.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_sim::{GarbageReach, Tester};
use txfuzz_subject::{Case, Error};

use crate::budget::{Budget, Ledger, Search};
use crate::mutation::reschedule::Rescheduler;

/// The executions of the search that stands in for a schedule that no longer fits.
const FRESH_SEARCH: u64 = 20_000;

/// Whether a stored schedule still describes what the code does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fit {
    /// The execution took the recorded steps.
    Exact,
    /// It did not, so the verdict is that of a fresh search of the scenario.
    Lost,
}

/// Replays `case` on `tester`, whose target may differ from the case's in its flaw or condition.
/// `budget` bounds the fresh search, which is never endless.
pub fn replay(
    tester: &mut Tester,
    case: &Case,
    seed: u64,
    budget: Budget,
) -> Result<(Search, Fit), Error> {
    let runs = budget
        .runs
        .or(budget.time.is_none().then_some(FRESH_SEARCH));
    let mut ledger = Ledger::open(Budget { runs, ..budget });
    ledger.enter(tester.run(&case.input)?);
    if case
        .fingerprint
        .is_none_or(|recorded| recorded == tester.last().fingerprint())
    {
        return Ok((ledger.close(), Fit::Exact));
    }

    // A walk from schedule to neighbouring schedule, which keeps returning to the recorded one.
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut rescheduler = Rescheduler::default();
    let mut input = case.input.clone();
    while ledger.goes_on() {
        if rng.random_ratio(1, 6) {
            input.clone_from(&case.input);
            if tester.last().garbage_reach != GarbageReach::Nothing {
                let transactions = input.scenario.transactions_mut();
                transactions.for_each(|each| {
                    each.seed
                        .set_collects(each.seed.collects() != rng.random_ratio(1, 4))
                });
            }
        } else {
            rescheduler.study(&tester.last());
            rescheduler.reschedule(&mut input, &mut rng);
        }
        ledger.enter(tester.run(&input)?);
    }
    Ok((ledger.close(), Fit::Lost))
}
