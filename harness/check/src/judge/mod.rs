//! Each condition as one or more questions about orders.

pub(crate) mod causal;
pub(crate) mod conflict;
mod guess;
mod scratch;

use rustc_hash::FxHashSet;

pub(crate) use self::guess::Guesser;
use crate::lower::{Part, Plan, lower};
use crate::meter::Meter;
use crate::problem::{Role, Txn};
use crate::solve::{Aim, Outcome, decide, decide_timeless};
use crate::{Explanation, History};

/// A transaction in an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placed {
    pub index: u32,
    pub commits: bool,
}

/// A verdict with its evidence.
pub(crate) enum Answer {
    /// With an order, where a single one shows it.
    Pass(Option<Vec<Placed>>),
    /// With an explanation, if the aim was to blame.
    Violation(Option<Box<Explanation>>),
    Undecided,
}

/// Is there a legal order of a history that follows this plan?
#[derive(Clone, Debug)]
pub(crate) struct Question {
    pub plan: Plan,
    /// Whether the order must respect all of real time, and not only the eras.
    pub timed: bool,
}

impl Question {
    /// About the committed transactions.
    pub fn committed(history: &History, timed: bool) -> Self {
        Self {
            plan: Plan::new(history, Part::among_committed),
            timed,
        }
    }

    pub fn solve(&self, history: &History, aim: Aim, meter: &mut Meter) -> Outcome {
        meter.charge(history.events().len() + self.plan.edges.len());
        match lower(history, &self.plan) {
            Ok(problem) if self.timed => decide(&problem, aim, meter),
            Ok(problem) => decide_timeless(&problem, aim, meter),
            Err(_) => Outcome::Unknown,
        }
    }

    /// Solves it, and explains a violation of the condition called `title` if that is the aim.
    pub fn answer(&self, history: &History, title: &str, aim: Aim, meter: &mut Meter) -> Answer {
        match self.solve(history, aim, meter) {
            Outcome::Solved(order) => Answer::Pass(Some(placements(&order))),
            Outcome::Refuted(refutation) => Answer::Violation((aim == Aim::Blame).then(|| {
                Box::new(Explanation::of_refutation(
                    history,
                    self,
                    title,
                    *refutation,
                    meter,
                ))
            })),
            Outcome::Unknown => Answer::Undecided,
        }
    }
}

/// The transactions of the history that a solution orders, each once.
pub(crate) fn placements(order: &[Txn]) -> Vec<Placed> {
    // Only a transaction that may commit or abort appears twice.
    let chosen = order
        .iter()
        .filter(|txn| txn.optional && txn.role == Role::Commit);
    let chosen: FxHashSet<u32> = chosen.map(|txn| txn.source).collect();
    let counts = |txn: &&Txn| {
        txn.role == Role::Commit || txn.role == Role::Abort && !chosen.contains(&txn.source)
    };
    order
        .iter()
        .filter(counts)
        .map(|txn| Placed {
            index: txn.source,
            commits: txn.role == Role::Commit,
        })
        .collect()
}
