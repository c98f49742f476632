//! The one function from an input to an outcome, which every way in shares.

#[cfg_attr(not(target_os = "linux"), path = "no_mark.rs")]
pub(crate) mod mark;
pub(crate) mod sight;
pub(crate) mod strays;

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use txfuzz_check::{Checker, Explanation, History, Op, Status, Value, Verdict};
use txfuzz_subject::{Case, Condition, Error, Failure, Input, Lasso, Scenario, Target};

use crate::judge::{Judge, Outcome};
use crate::machine::state::Machine;
use crate::policy::Policy;
use crate::policy::planned::Planned;
use crate::races::find_race;
use crate::recording::black_box::Stage;
use crate::recording::recorder::Recorder;
use crate::recording::trace::Tracer;
use crate::simulator::Simulator;
use crate::tester::strays::Strays;
use crate::watch::{Watcher, Whereabouts};

/// Runs inputs on one target and judges them.
pub struct Tester {
    target: Target,
    simulator: Simulator,
    planned: Rc<RefCell<Planned>>,
    judge: Judge,
    executions: u64,
    /// Whether an execution has taken a step inside an operation, or has failed.
    has_seen_inside: bool,
    strays: Rc<Strays>,
    recorder: Option<Recorder>,
    /// The crash or hang that the last execution was ended just short of.
    fatality: Option<Failure>,
    /// For tests of the simulator: takes the place of the tester's own watcher.
    pub test_watcher: Option<fn(&Whereabouts) -> Option<Failure>>,
}

impl Tester {
    /// Fails if the target's condition does not apply to its subject.
    pub fn new(target: &Target) -> Result<Self, Error> {
        Ok(Self {
            judge: Judge::new(target)?,
            simulator: Simulator::new(target),
            planned: Rc::new(RefCell::new(Planned::new())),
            target: target.clone(),
            executions: 0,
            has_seen_inside: false,
            strays: Strays::new(),
            recorder: None,
            fatality: None,
            test_watcher: None,
        })
    }

    /// A tester of the same target, less its flaw.
    pub fn without_flaw(&self) -> Result<Self, Error> {
        Ok(Self {
            recorder: self.recorder.clone(),
            ..Self::new(&self.target.clone().without_flaw())?
        })
    }

    /// Has each execution written down before it runs, in case the process does not survive it.
    #[must_use]
    pub fn recorded_by(mut self, recorder: Recorder) -> Self {
        self.recorder = Some(recorder);
        self
    }

    /// Runs one execution and judges it. Fails if the subject is one that cannot be simulated.
    pub fn run(&mut self, input: &Input) -> Result<Outcome, Error> {
        self.end_blind_search()?;
        self.simulate_input(input)?;
        self.conclude()
    }

    /// The same, with `policy` in place of a schedule.
    pub fn run_under(
        &mut self,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
    ) -> Result<Outcome, Error> {
        self.end_blind_search()?;
        let policy = match &mut self.recorder {
            Some(recorder) => recorder.begin_under(&self.target, scenario, policy, lasso),
            None => policy,
        };
        self.simulate(scenario, policy, lasso, None)?;
        self.conclude()
    }

    fn simulate_input(&mut self, input: &Input) -> Result<(), Error> {
        let recorder = self.recorder.as_mut();
        let tracer = recorder.and_then(|recorder| recorder.begin(&self.target, input));
        let Input { scenario, schedule } = input;
        self.planned.borrow_mut().load(schedule, scenario.threads());
        self.simulate(
            scenario,
            self.planned.clone(),
            schedule.lasso.as_ref(),
            tracer,
        )
    }

    fn simulate(
        &mut self,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
        tracer: Option<Tracer>,
    ) -> Result<(), Error> {
        self.executions += 1;
        let tracer = tracer.map(|tracer| Rc::new(RefCell::new(tracer)));
        let is_watched = self.strays.before_execution(self.executions) || tracer.is_some();
        let watcher = is_watched.then(|| watcher(self.strays.clone(), tracer.clone()));
        let watcher = (self.test_watcher.map(|watcher| Box::new(watcher) as _)).or(watcher);
        self.simulator.watch(watcher);
        let simulated = self.simulator.run(scenario, policy, lasso);
        self.enter(Stage::Searching);
        simulated?;
        self.fatality = tracer.and_then(|tracer| tracer.borrow().failure(&self.target, scenario));
        self.strays.after_execution(&self.target)
    }

    fn enter(&self, stage: Stage) {
        if let Some(recorder) = &self.recorder {
            recorder.enter(stage);
        }
    }

    fn conclude(&mut self) -> Result<Outcome, Error> {
        self.enter(Stage::Judging);
        let outcome = self.outcome()?;
        self.enter(Stage::Searching);
        self.has_seen_inside = self.has_seen_inside
            || matches!(outcome, Outcome::Fail(_))
            || self.last().is_revealing();
        Ok(outcome)
    }

    fn outcome(&mut self) -> Result<Outcome, Error> {
        let (machine, history) = (self.simulator.last(), self.simulator.history());
        let races = || find_race(&self.target, &machine.accesses);
        let failure = self.fatality.take().or_else(|| machine.failure.clone());
        let failure = failure.or_else(races);
        if let Some(failure) = failure.clone().filter(|_| !machine.is_history_complete()) {
            return Ok(Outcome::Fail(failure));
        }
        let mut outcome = self.judge.check(&history)?;
        if outcome != Outcome::Pass
            && let Some(history) = self.simulator.history_with_overlapping_tries()
        {
            outcome = self.judge.check(&history)?;
        }
        // A commit takes effect some steps before it is recorded, and a read of one's own write
        // touches nothing shared. Either can make a conflict cycle up, but not an illegal history.
        if matches!(outcome, Outcome::Fail(_))
            && self.target.condition() == Some(Condition::ConflictSerializability)
            && (machine.has_interrupted_commit() || reads_own_write(&history))
        {
            let legality =
                Checker::new(txfuzz_check::Condition::Serializability).check(&history)?;
            outcome = confirmed(outcome, legality);
        }
        // A lost update often leaks its node too, and says more than the leak.
        Ok(match (outcome, failure) {
            (Outcome::Pass | Outcome::Undecided, Some(failure)) => Outcome::Fail(failure),
            (outcome, _) => outcome,
        })
    }

    /// Why the last history fails, if that is what `failure` is about.
    pub fn explain(&mut self, failure: &Failure) -> Option<Explanation> {
        self.judge.explain(&self.simulator.history(), failure)
    }

    /// How many executions have failed midway, and leaked what their threads held.
    pub fn abandoned(&self) -> u64 {
        self.simulator.abandoned()
    }

    /// Whether enough processes have been spent on executions that crash or hang.
    pub fn has_had_enough(&self) -> bool {
        self.recorder.as_ref().is_some_and(Recorder::has_had_enough)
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

    /// What the last execution took, in steps. They stand in for time, which would not be repeatable.
    pub fn cost(&self) -> u64 {
        /// Setting an execution up and judging it takes about as long as this many.
        const OVERHEAD: u64 = 100;
        self.steps() as u64 + OVERHEAD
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

    /// The last execution as a case, with its fingerprint.
    pub fn last_case(&self) -> Case {
        Case {
            fingerprint: Some(self.last().fingerprint()),
            ..Case::new(&self.target, self.exact_input())
        }
    }

    pub fn last(&self) -> Ref<'_, Machine> {
        self.simulator.last()
    }
}

fn watcher(strays: Rc<Strays>, tracer: Option<Rc<RefCell<Tracer>>>) -> Watcher {
    Box::new(move |at| {
        strays.follow(at.phase);
        tracer.as_ref()?.borrow_mut().see(at)
    })
}

/// What becomes of a doubtful failure, given a second opinion.
fn confirmed(failure: Outcome, opinion: Verdict) -> Outcome {
    match opinion {
        Verdict::Violation => failure,
        Verdict::Undecided => Outcome::Undecided,
        Verdict::Pass => Outcome::Pass,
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

#[cfg(test)]
mod tests {
    use super::*;
    use txfuzz_subject::Kind;

    #[test]
    fn only_a_pass_clears_a_doubtful_cycle() {
        let kind = Kind::Violation(Condition::ConflictSerializability);
        let cycle = Outcome::Fail(Failure::new(kind, ""));
        let opinions = [Verdict::Pass, Verdict::Undecided, Verdict::Violation];
        assert_eq!(
            opinions.map(|opinion| confirmed(cycle.clone(), opinion)),
            [Outcome::Pass, Outcome::Undecided, cycle]
        );
    }
}
