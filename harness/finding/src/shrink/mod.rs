//! Cuts a failing input down in transactions, operations, threads and preemptions.

pub(crate) mod control;
pub(crate) mod cut;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_check::Param;
use txfuzz_search::Rescheduler;
use txfuzz_sim::{FromSteps, Outcome, Tester};
use txfuzz_subject::{Error, Failure, Form, Input, Kind, Scenario, Style};

use crate::finding::Finding;
use crate::shrink::control::Control;
use crate::shrink::cut::{cuts, merges};
use crate::size::Size;

/// How many other schedules a smaller scenario gets to fail under, in each phase.
const EFFORTS: [usize; 3] = [0, 40, 600];

/// Bounds the work, in steps, since one execution without progress takes as long as hundreds.
const BUDGET: u64 = 20_000_000;

/// Bounds the memory, since an execution that fails midway leaks its structure.
const MOST_ABANDONED: u64 = 3_000;

/// Smaller is simpler, field by field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    size: Size,
    lags: usize,
    setup: (usize, usize),
    voluntary_aborts: usize,
    slices: usize,
    lasso: Option<(usize, u32)>,
}

struct Shrinker<'t> {
    tester: &'t mut Tester,
    control: Option<&'t mut Control>,
    kind: Kind,
    best: Input,
    /// `best` with its switches tied to lines instead of step counts.
    anchored: Input,
    cost: Cost,
    spent: u64,
    abandoned_before: u64,
    rng: SmallRng,
}

/// Shrinks the tester's last execution, which failed with `kind`, and returns the exact input of
/// the simplest execution found that fails with the same kind, and that `control` admits.
fn shrink(tester: &mut Tester, kind: Kind, control: Option<&mut Control>) -> Result<Input, Error> {
    let best = tester.exact_input();
    let mut shrinker = Shrinker {
        cost: cost(tester, &best),
        anchored: anchored(tester, &best),
        abandoned_before: tester.abandoned(),
        best,
        tester,
        control,
        kind,
        spent: 0,
        rng: SmallRng::seed_from_u64(0),
    };
    for effort in EFFORTS {
        while shrinker.shrink_scenario(effort)? | shrinker.shrink_schedule(effort)? {}
    }
    shrinker.tidy_up()?;
    Ok(shrinker.best)
}

fn cost(tester: &Tester, exact: &Input) -> Cost {
    let Input { scenario, schedule } = exact;
    let (setup, machine) = (scenario.setup(), tester.last());
    Cost {
        size: Size::of(scenario, &machine.steps[..machine.steered]),
        lags: schedule.lags.len(),
        setup: (
            setup
                .iter()
                .map(|transaction| transaction.calls.len())
                .sum(),
            setup.len(),
        ),
        voluntary_aborts: scenario
            .lanes
            .iter()
            .flatten()
            .filter(|t| t.form == Form::GivesUp)
            .count(),
        slices: schedule.slices.len(),
        lasso: schedule
            .lasso
            .as_ref()
            .map(|lasso| (lasso.turns.len(), lasso.after)),
    }
}

fn anchored(tester: &Tester, exact: &Input) -> Input {
    let (mut anchored, machine) = (exact.clone(), tester.last());
    anchored.schedule.imitate(&machine.steps[..machine.steered]);
    anchored
}

impl Shrinker<'_> {
    fn is_spent(&self) -> bool {
        self.spent > BUDGET
            || self.tester.abandoned() - self.abandoned_before > MOST_ABANDONED
            || self.tester.has_had_enough()
    }

    fn fails(&mut self, input: &Input) -> Result<bool, Error> {
        let outcome = self.tester.run(input)?;
        self.spent += self.tester.cost();
        Ok(matches!(outcome, Outcome::Fail(failure) if failure.kind == self.kind))
    }

    /// Whether the last execution may stand for the finding.
    fn is_admitted(&mut self) -> Result<bool, Error> {
        match &mut self.control {
            Some(control) => control.admits(&self.tester.last_case()),
            None => Ok(true),
        }
    }

    /// Runs `input`, and keeps it if it fails alike and is simpler.
    fn improves(&mut self, input: &Input) -> Result<bool, Error> {
        if self.is_spent() || !self.fails(input)? {
            return Ok(false);
        }
        let exact = self.tester.exact_input();
        let cost = cost(self.tester, &exact);
        if cost >= self.cost || !self.is_admitted()? {
            return Ok(false);
        }
        (self.anchored, self.cost) = (anchored(self.tester, &exact), cost);
        self.best = exact;
        Ok(true)
    }

    /// Tries `input`, and then up to `effort` schedules near its own.
    fn improves_nearby(&mut self, input: &Input, effort: usize) -> Result<bool, Error> {
        if self.improves(input)? {
            return Ok(true);
        }
        if self.is_spent() {
            return Ok(false);
        }
        let mut rescheduler = Rescheduler::default();
        rescheduler.study(&self.tester.last());
        let mut variant = input.clone();
        for _ in 0..effort {
            variant.schedule.clone_from(&input.schedule);
            if self.rng.random() {
                rescheduler.reschedule(&mut variant, &mut self.rng);
            } else {
                // Less comes before each stop now, so its line is passed less often.
                for anchor in variant
                    .schedule
                    .slices
                    .iter_mut()
                    .filter_map(|s| s.anchor.as_mut())
                {
                    anchor.passes = self.rng.random_range(0..=anchor.passes);
                }
            }
            if self.improves(&variant)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn shrink_scenario(&mut self, effort: usize) -> Result<bool, Error> {
        let (mut next, mut shrunk) = (0, false);
        let vocabulary = &self.tester.target().entry.vocabulary;
        let can_merge = vocabulary.style != Style::Linearizable && !vocabulary.is_program;
        let nth_cut = |scenario: &Scenario, next| {
            let merges = merges(scenario).filter(|_| can_merge);
            cuts(scenario).into_iter().chain(merges).nth(next)
        };
        while let Some(cut) = nth_cut(&self.best.scenario, next).filter(|_| !self.is_spent()) {
            if self.improves(&cut.applied_to(&self.best))?
                || self.improves_nearby(&cut.applied_to(&self.anchored), effort)?
            {
                shrunk = true;
            } else {
                next += 1;
            }
        }
        Ok(shrunk)
    }

    fn shrink_schedule(&mut self, effort: usize) -> Result<bool, Error> {
        let before = self.cost;
        let mut keep = 0;
        // Most of a random schedule comes after the damage is done.
        while keep < self.best.schedule.slices.len() {
            self.try_on_schedule(|input| input.schedule.slices.truncate(keep))?;
            keep += 1 + keep / 4;
        }
        for at in (0..self.best.schedule.slices.len()).rev() {
            self.try_on_schedule(|input| postpone_slice(input, at))?;
            self.try_on_schedule(|input| hasten_slice(input, at))?;
        }
        for at in (0..self.best.schedule.lags.len()).rev() {
            self.try_on_schedule(|input| {
                if at < input.schedule.lags.len() {
                    input.schedule.lags.remove(at);
                }
            })?;
        }
        if self.cost.size.preemptions > 0 {
            self.improves_nearby(&self.anchored.clone(), effort)?;
        }
        Ok(self.cost < before)
    }

    fn try_on_schedule(&mut self, change: impl Fn(&mut Input)) -> Result<(), Error> {
        for mut input in [self.best.clone(), self.anchored.clone()] {
            change(&mut input);
            if self.improves(&input)? {
                break;
            }
        }
        Ok(())
    }

    /// Closes the gaps among keys and values, where the failure does not depend on them.
    fn tidy_up(&mut self) -> Result<(), Error> {
        let vocabulary = self.tester.target().entry.vocabulary.clone();
        let mut renamed = self.best.clone();
        let calls = self.best.scenario.calls();
        let mut keys: Vec<i64> = calls
            .flat_map(|call| vocabulary.args(call, Param::Key))
            .collect();
        keys.sort_unstable();
        keys.dedup();
        for key in renamed
            .scenario
            .calls_mut()
            .flat_map(|c| vocabulary.args_mut(c, Param::Key))
        {
            *key =
                vocabulary.first_keys(1).start + keys.partition_point(|other| other < key) as i64;
        }
        vocabulary.renumber_items(&mut renamed.scenario);
        if self.fails(&renamed)?
            && cost(self.tester, &self.tester.exact_input()) <= self.cost
            && self.is_admitted()?
        {
            self.best = self.tester.exact_input();
        }
        Ok(())
    }
}

/// Leaves a slice's steps to its thread's next slice.
fn postpone_slice(input: &mut Input, at: usize) {
    if at < input.schedule.slices.len() {
        input.schedule.slices.remove(at);
    }
}

/// Takes a slice's steps in its thread's previous slice.
fn hasten_slice(input: &mut Input, at: usize) {
    let slices = &mut input.schedule.slices;
    if let Some(&slice) = slices.get(at)
        && let Some(previous) = slices[..at]
            .iter()
            .rposition(|other| other.thread == slice.thread)
    {
        slices[previous] = slices.remove(at);
    }
}

impl Finding {
    /// Shrinks the tester's last execution, which failed with `failure`, and explains the result.
    /// A finding that needs its flaw stays one.
    pub fn shrunk(tester: &mut Tester, failure: &Failure) -> Result<Self, Error> {
        let original = Self::of_last(tester, failure);
        let smallest = shrink(tester, failure.kind, None)?;
        let Some(mut finding) = Self::of_input(tester, &smallest)? else {
            // The subject has a source of chance that the input does not control.
            return Ok(original);
        };
        // Asking the control at every step is slow, and seldom needed.
        if let Some(mut control) = Control::of(tester)?
            && !control.clears(&finding.case)?
        {
            if !control.admits(&original.case)? {
                finding.needs_no_flaw = true;
                return Ok(finding);
            }
            tester.run(&original.case.input)?;
            let smallest = shrink(tester, failure.kind, Some(&mut control))?;
            return Ok(Self::of_input(tester, &smallest)?.unwrap_or(original));
        }
        Ok(finding)
    }
}
