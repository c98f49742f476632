//! What the searches over schedules and over states share.

use std::cell::RefCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use txfuzz_search::{Budget, Ledger};
use txfuzz_sim::{Policy, Tester};
use txfuzz_subject::{Error, Scenario, history_hash};

use crate::schedules::footprint::Sensitivity;
use crate::schedules::waits::Cuts;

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
    /// Which of the search's own bounds it ran into.
    pub cuts: Cuts,
}

pub(crate) struct Explorer<'t> {
    pub tester: &'t mut Tester,
    pub ledger: Ledger,
    pub max_preemptions: Option<usize>,
    pub sensitivity: Sensitivity,
    pub extent: Extent,
    pub histories: FxHashSet<u64>,
}

impl<'t> Explorer<'t> {
    pub fn new(tester: &'t mut Tester, max_preemptions: Option<usize>, budget: Budget) -> Self {
        Self {
            sensitivity: Sensitivity::of(tester.target()),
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

    pub fn run(
        &mut self,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
    ) -> Result<(), Error> {
        self.ledger
            .enter(self.tester.run_under(scenario, policy, None)?);
        let history = history_hash(&self.tester.history());
        self.extent.histories += u64::from(self.histories.insert(history));
        Ok(())
    }
}
