//! Exhaustive search: every schedule of a scenario, up to the order of independent steps.

mod footprint;
mod freeze;
mod order;
mod programs;
mod states;
mod tree;
mod waits;
mod wakeup;

#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::rc::Rc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rustc_hash::FxHashSet;

pub use programs::Bounds;

use self::freeze::Freezer;
use self::states::Halt;
use self::tree::Tree;
use crate::policy::Policy;
use crate::scenario::Scenario;
use crate::search::{Budget, Ledger, Search};
use crate::survey::history_hash;
use crate::{Error, Tester};

/// Which scenarios to exhaust.
#[derive(Clone, Copy, Debug)]
pub enum Space<'a> {
    /// This one.
    Scenario(&'a Scenario),
    /// All within these bounds, smallest first.
    Programs(Bounds),
}

/// How far an exhaustive search got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// Whether it covered its whole space. It stops short at a failure and at its budget.
    pub exhausted: bool,
    /// The scenarios that it began.
    pub programs: u64,
    /// The schedules that it ran, without those that turned out to repeat another.
    pub schedules: u64,
    /// The states that it stored, where it searched over states.
    pub states: u64,
    /// The histories that differ in results, ends or real-time order, summed over the scenarios.
    pub histories: u64,
}

struct Explorer<'t> {
    tester: &'t mut Tester,
    ledger: Ledger,
    max_preemptions: Option<usize>,
    extent: Extent,
    histories: FxHashSet<u64>,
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
            .for_each(|transaction| transaction.luck = rng.random());
        if !explorer.explore(&scenario)? {
            explorer.extent.exhausted = false;
            break;
        }
    }
    let mut search = explorer.ledger.close();
    search.undecided += u64::from(!explorer.extent.exhausted);
    Ok((search, explorer.extent))
}

impl<'t> Explorer<'t> {
    fn new(tester: &'t mut Tester, max_preemptions: Option<usize>, budget: Budget) -> Self {
        Self {
            tester,
            ledger: Ledger::open(budget),
            max_preemptions,
            extent: Extent {
                exhausted: true,
                ..Extent::default()
            },
            histories: FxHashSet::default(),
        }
    }

    /// Returns `false` if a failure or the budget stopped it.
    fn explore(&mut self, scenario: &Scenario) -> Result<bool, Error> {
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
        self.explore_schedules(scenario)
    }

    fn explore_schedules(&mut self, scenario: &Scenario) -> Result<bool, Error> {
        let target = self.tester.target();
        let tree = Rc::new(RefCell::new(Tree::new(target, self.max_preemptions)));
        let mut freezer = Freezer::new(target);
        while self.ledger.goes_on() {
            self.run(scenario, tree.clone())?;
            let mut tree = tree.borrow_mut();
            self.extent.schedules += u64::from(!tree.is_redundant());
            if self.ledger.has_failure() {
                break;
            }
            let machine = self.tester.last();
            self.extent.exhausted &= machine.was_steered_throughout();
            tree.learn(&machine)?;
            drop(machine);
            if let Some(freezer) = &mut freezer
                && !freezer.freeze_everywhere(tree.order(), self.tester, &mut self.ledger)?
            {
                break;
            }
            if !tree.advance() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn run(&mut self, scenario: &Scenario, policy: Rc<RefCell<dyn Policy>>) -> Result<(), Error> {
        self.ledger
            .enter(self.tester.run_under(scenario, policy, None)?);
        let history = history_hash(&self.tester.history());
        self.extent.histories += u64::from(self.histories.insert(history));
        Ok(())
    }
}
