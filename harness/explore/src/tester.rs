//! The one function from an input to an outcome, which every way in shares.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use txfuzz_check::{Checker, Explanation, History, Op, Status, Value, Verdict};

use crate::failure::Failure;
use crate::judge::{Judge, Outcome};
use crate::policy::{Planned, Policy};
use crate::scenario::Scenario;
use crate::schedule::{Input, Lasso};
use crate::sim::{Machine, Simulator};
use crate::{Condition, Error, Target, races};

/// Runs inputs on one target and judges them.
pub struct Tester {
    target: Target,
    simulator: Simulator,
    planned: Rc<RefCell<Planned>>,
    judge: Judge,
    executions: u64,
    herald: Option<Herald>,
}

type Herald = Box<dyn FnMut(&Input)>;

impl Tester {
    /// Fails if the target's condition does not apply to its subject.
    pub fn new(target: &Target) -> Result<Self, Error> {
        Ok(Self {
            judge: Judge::new(target)?,
            simulator: Simulator::new(target),
            planned: Rc::new(RefCell::new(Planned::new())),
            target: target.clone(),
            executions: 0,
            herald: None,
        })
    }

    /// Runs one execution and judges it.
    pub fn run(&mut self, input: &Input) -> Result<Outcome, Error> {
        if let Some(herald) = &mut self.herald {
            herald(input);
        }
        let Input { scenario, schedule } = input;
        self.planned.borrow_mut().load(schedule, scenario.threads());
        self.run_under(scenario, self.planned.clone(), schedule.lasso.as_ref())
    }

    /// The same, with `policy` in place of a schedule.
    pub(crate) fn run_under(
        &mut self,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
    ) -> Result<Outcome, Error> {
        self.executions += 1;
        self.simulator.run(scenario, policy, lasso)?;
        let (machine, history) = (self.simulator.last(), self.simulator.history());
        let races = || races::find(&self.target, &machine.accesses);
        let failure = machine.failure.clone().or_else(races);
        if let Some(failure) = failure.clone().filter(|_| !machine.is_history_complete()) {
            return Ok(Outcome::Fail(failure));
        }
        let outcome = self.judge.check(&history)?;
        let is_in_doubt = outcome != Outcome::Pass
            && self.target.condition() == Some(Condition::ConflictSerializability)
            && (machine.has_interrupted_commit() || reads_own_write(&history))
            && Checker::new(txfuzz_check::Condition::Serializability).check(&history)?
                != Verdict::Violation;
        // A commit takes effect some steps before it is recorded, and a read of one's own write
        // touches nothing shared. Either can make a conflict cycle up, but not an illegal history.
        let outcome = if is_in_doubt { Outcome::Pass } else { outcome };
        // A lost update often leaks its node too, and says more than the leak.
        Ok(match (outcome, failure) {
            (Outcome::Pass | Outcome::Undecided, Some(failure)) => Outcome::Fail(failure),
            (outcome, _) => outcome,
        })
    }

    /// Why the last history fails, if that is what `failure` is about.
    pub(crate) fn explain(&mut self, failure: &Failure) -> Option<Explanation> {
        self.judge.explain(&self.simulator.history(), failure)
    }

    /// Has `herald` told of each input before it runs, in case the process does not survive it.
    pub fn announce_to(&mut self, herald: impl FnMut(&Input) + 'static) {
        self.herald = Some(Box::new(herald));
    }

    /// What is being tested.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// How many executions this tester has run.
    pub fn executions(&self) -> u64 {
        self.executions
    }

    /// How many scheduling points the threads of the last execution passed.
    pub fn steps(&self) -> usize {
        self.last().steps.len()
    }

    /// The history of the last execution.
    pub fn history(&self) -> Ref<'_, History> {
        self.simulator.history()
    }

    /// The input that repeats the last execution, with its switches spelt out.
    pub fn exact_input(&self) -> Input {
        Input {
            scenario: self.simulator.scenario().clone(),
            schedule: self.last().schedule(),
        }
    }

    pub(crate) fn last(&self) -> Ref<'_, Machine> {
        self.simulator.last()
    }
}

/// Whether a committed transaction of a memory's history reads a cell that it has written.
fn reads_own_write(history: &History) -> bool {
    let writes = |op: &Op| op.args().len() > 1 && op.result() != Some(&Value::Bool(false));
    let reads = |op: &Op| op.args().len() != 2;
    let is_same_cell =
        |a: &Op, b: &Op| (a.object(), a.args().first()) == (b.object(), b.args().first());
    history
        .transactions()
        .filter(|each| each.status() == Status::Committed)
        .any(|transaction| {
            let ops = transaction.ops();
            let earlier_writes = |at| ops.clone().take(at).filter(|op| writes(op));
            ops.clone().enumerate().any(|(at, op)| {
                reads(op) && earlier_writes(at).any(|write| is_same_cell(write, op))
            })
        })
}
