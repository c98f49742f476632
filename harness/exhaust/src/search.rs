//! Takes each scenario to the search that suits it.

use std::cell::RefCell;
use std::rc::Rc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_search::{Budget, Search};
use txfuzz_sim::{GarbageReach, Tester};
use txfuzz_subject::{Error, Scenario};

use crate::explorer::{Explorer, Extent};
use crate::programs::Bounds;
use crate::schedules::freeze::Freezer;
use crate::schedules::tree::Tree;
use crate::states;
use crate::states::Halt;

/// Which scenarios to exhaust.
#[derive(Clone, Copy, Debug)]
pub enum Space<'a> {
    /// This one.
    Scenario(&'a Scenario),
    /// All within these bounds, smallest first.
    Programs(Bounds),
}

/// Runs every schedule of `space` that has at most `max_preemptions`, until one fails. The
/// structure's own random choices, such as tower heights, are drawn from `seed` once per scenario.
pub fn exhaust(
    tester: &mut Tester,
    space: Space<'_>,
    max_preemptions: Option<usize>,
    seed: u64,
    budget: Budget,
) -> Result<(Search, Extent), Error> {
    let vocabulary = tester.target().entry.vocabulary.clone();
    let scenarios: Box<dyn Iterator<Item = Scenario>> = match space {
        Space::Scenario(scenario) => Box::new([scenario.clone()].into_iter()),
        Space::Programs(bounds) => Box::new(bounds.programs(&vocabulary)?),
    };
    let mut explorer = Explorer::new(tester, max_preemptions, budget);
    let mut rng = SmallRng::seed_from_u64(seed);
    for mut scenario in scenarios {
        scenario
            .transactions_mut()
            .for_each(|transaction| transaction.seed = rng.random());
        if !explorer.explore(&scenario)? {
            explorer.extent.exhausted = false;
            break;
        }
    }
    let mut search = explorer.ledger.close();
    search.undecided += u64::from(!explorer.extent.exhausted);
    Ok((search, explorer.extent))
}

/// How a search over schedules ends.
enum End {
    Exhausted,
    /// By a failure or the budget.
    Stopped,
    /// More steps depend on one another than it took to, so it has to start again.
    Misjudged,
}

/// `scenario`, in which `collects` says by their numbers which transactions run garbage.
fn with_collectors(scenario: &Scenario, collects: impl Fn(u32) -> bool) -> Scenario {
    let mut scenario = scenario.clone();
    for (transaction, number) in scenario.transactions_mut().zip(0..) {
        transaction.seed.set_collects(collects(number));
    }
    scenario
}

impl Explorer<'_> {
    /// Returns `false` if a failure or the budget stopped it.
    pub fn explore(&mut self, scenario: &Scenario) -> Result<bool, Error> {
        let scenario = &with_collectors(scenario, |_| true);
        self.histories.clear();
        self.extent.programs += u64::from(self.ledger.goes_on());
        if self.max_preemptions.is_none() && states::suit(self.tester.target()) {
            match states::explore(self, scenario) {
                Ok(()) => return Ok(true),
                Err(Halt::Stopped) => return Ok(false),
                Err(Halt::Error(error)) => return Err(*error),
                Err(Halt::Uncovered) => {}
            }
        }
        loop {
            match self.explore_collectors(scenario)? {
                End::Exhausted => return Ok(true),
                End::Stopped => return Ok(false),
                End::Misjudged => {}
            }
        }
    }

    /// Tries each choice of the transactions that run garbage, as far as that can matter.
    fn explore_collectors(&mut self, scenario: &Scenario) -> Result<End, Error> {
        let transactions = scenario.lanes.iter().flatten().count() as u32;
        let reach = self.sensitivity.garbage;
        self.extent.cuts.collectors |= reach == GarbageReach::Steps;
        let choices = match reach {
            GarbageReach::Nothing => 1,
            // At once and at the very end are the worst times.
            GarbageReach::Objects => 2,
            GarbageReach::Steps => 2_u64.saturating_pow(transactions),
        };
        for choice in 0..choices {
            let collects = |at| match reach {
                GarbageReach::Steps => choice.unbounded_shr(at) & 1 == 0,
                _ => choice == 0,
            };
            match self.explore_schedules(&with_collectors(scenario, collects))? {
                End::Exhausted => {}
                end => return Ok(end),
            }
        }
        Ok(End::Exhausted)
    }

    fn explore_schedules(&mut self, scenario: &Scenario) -> Result<End, Error> {
        let tree = Tree::new(self.sensitivity, self.extent.cuts, self.max_preemptions);
        let tree = Rc::new(RefCell::new(tree));
        let mut freezer = Freezer::new(self.tester.target());
        while self.ledger.goes_on() {
            self.run(scenario, tree.clone())?;
            let mut tree = tree.borrow_mut();
            self.extent.schedules += u64::from(tree.is_new_schedule());
            self.extent.cuts = tree.cuts();
            if self.ledger.has_failure() {
                break;
            }
            let machine = self.tester.last();
            let sensitivity = self.sensitivity.after(&machine);
            if std::mem::replace(&mut self.sensitivity, sensitivity) != sensitivity {
                return Ok(End::Misjudged);
            }
            if tree.finish_probe(&machine) {
                continue;
            }
            self.extent.exhausted &= !tree.has_lost_control(&machine);
            tree.learn(&machine)?;
            drop(machine);
            if let Some(freezer) = &mut freezer
                && !freezer.freeze_everywhere(tree.order(), self.tester, &mut self.ledger)?
            {
                break;
            }
            if !tree.advance() {
                return Ok(End::Exhausted);
            }
        }
        Ok(End::Stopped)
    }
}
