//! Holds the searches of one program against each other and against the references.

use std::collections::BTreeMap;

use txfuzz_subject::MemoryModel;

use super::axiomatic::{self, Gap};
use super::interpreter::{self, Grain};
use super::program::{Behaviour, Program};
use super::searches::{Found, Simulators, Unreduced};

/// What is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Check {
    ReducedAgainstUnreducedOnSc,
    ReducedAgainstUnreducedOnWeak,
    BoundedAgainstUnreduced,
    UnreducedAgainstInterpreter,
    ReducedAgainstInterpreter,
    UnreducedAgainstAxioms,
    ReducedAgainstAxioms,
    UnreducedWithinCpp20,
    ReducedWithinCpp20,
}

/// How far a check went on one program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    /// Nothing fails, and the outcomes are as required.
    Outcomes,
    /// The program can fail, and does so as required.
    Failure,
    /// A budget or a bound cut one side, so it only had to be within the other.
    Subset,
    /// Both sides were cut, or the reference cannot express the program.
    Skipped,
}

pub type Tally = BTreeMap<(Check, Coverage), u64>;

pub struct Difference {
    pub check: Check,
    pub what: String,
}

/// How much a program is given.
#[derive(Clone, Copy)]
pub struct Effort {
    pub most_runs: u64,
    /// A bound on preemptions to try as well.
    pub bound: Option<usize>,
}

pub struct Comparer {
    simulators: Simulators,
    pub tally: Tally,
    pub executions: u64,
}

impl Comparer {
    pub fn new() -> Self {
        Self {
            simulators: Simulators::new(),
            tally: Tally::new(),
            executions: 0,
        }
    }

    pub fn compare(&mut self, program: &Program, effort: Effort) -> Result<(), Difference> {
        use Check::*;
        let reduced = self.simulators.reduced(program, None, 4 * effort.most_runs);
        let Unreduced {
            found: unreduced,
            within,
        } = self.simulators.unreduced(program, effort.most_runs);
        self.executions += reduced.executions + unreduced.executions;
        let whole = |behaviour| Found {
            behaviour,
            is_all: true,
            executions: 0,
        };

        if program.memory == MemoryModel::Sc {
            let interpreted = whole(interpreter::run(program, Grain::Steps));
            self.enter(UnreducedAgainstInterpreter, agree(&unreduced, &interpreted))?;
            self.enter(ReducedAgainstUnreducedOnSc, finds(&reduced, &unreduced))?;
            self.enter(ReducedAgainstInterpreter, finds(&reduced, &interpreted))?;
        } else {
            self.enter(ReducedAgainstUnreducedOnWeak, finds(&reduced, &unreduced))?;
            if let Some(allowed) = axiomatic::run(program, &Gap::ALL) {
                self.enter(
                    UnreducedWithinCpp20,
                    is_within(&unreduced.behaviour, &allowed.by_cpp20),
                )?;
                self.enter(
                    ReducedWithinCpp20,
                    is_within(&reduced.behaviour, &allowed.by_cpp20),
                )?;
                let restricted = whole(allowed.with_gaps);
                self.enter(UnreducedAgainstAxioms, agree(&unreduced, &restricted))?;
                self.enter(ReducedAgainstAxioms, finds(&reduced, &restricted))?;
            } else {
                self.enter(UnreducedAgainstAxioms, Ok(Coverage::Skipped))?;
                self.enter(ReducedAgainstAxioms, Ok(Coverage::Skipped))?;
            }
        }

        if let Some(bound) = effort.bound.filter(|_| unreduced.is_all) {
            let bounded = self
                .simulators
                .reduced(program, Some(bound), 4 * effort.most_runs);
            self.executions += bounded.executions;
            let required = &within[bound];
            // A yield is a free switch, and the unreduced search leaves out most turns of a loop.
            let result = match program.has(|verb| verb.is_endless()) {
                true => is_within(&bounded.behaviour, &unreduced.behaviour)
                    .and_then(|_| has_all(&bounded, required)),
                false => finds(&bounded, &whole(required.clone())),
            };
            let with_bound = |what| format!("with at most {bound} preemptions, {what}");
            self.enter(BoundedAgainstUnreduced, result.map_err(with_bound))?;
        }
        Ok(())
    }

    fn enter(&mut self, check: Check, result: Result<Coverage, String>) -> Result<(), Difference> {
        let coverage = result.map_err(|what| Difference { check, what })?;
        *self.tally.entry((check, coverage)).or_default() += 1;
        Ok(())
    }
}

fn is_within(found: &Behaviour, reference: &Behaviour) -> Result<Coverage, String> {
    match found.beyond(reference) {
        Some(extra) => Err(format!("it makes up {extra}")),
        None => Ok(Coverage::Subset),
    }
}

/// For a search that stops at its first failure.
fn has_all(found: &Found, required: &Behaviour) -> Result<Coverage, String> {
    match required.beyond(&found.behaviour) {
        _ if found.behaviour.can_fail() => Ok(Coverage::Failure),
        _ if !found.is_all => Ok(Coverage::Subset),
        Some(missing) => Err(format!("it misses {missing}")),
        None => Ok(Coverage::Outcomes),
    }
}

/// The same, in both directions.
fn finds(found: &Found, reference: &Found) -> Result<Coverage, String> {
    let coverage = has_all(found, &reference.behaviour)?;
    if reference.is_all {
        return is_within(&found.behaviour, &reference.behaviour).and(Ok(coverage));
    }
    Ok(if found.is_all {
        Coverage::Subset
    } else {
        Coverage::Skipped
    })
}

/// For a search that goes on after a failure.
fn agree(found: &Found, reference: &Found) -> Result<Coverage, String> {
    is_within(&found.behaviour, &reference.behaviour)?;
    match reference.behaviour.beyond(&found.behaviour) {
        _ if !found.is_all => Ok(Coverage::Subset),
        Some(missing) => Err(format!("it misses {missing}")),
        None if found.behaviour.can_fail() => Ok(Coverage::Failure),
        None => Ok(Coverage::Outcomes),
    }
}
