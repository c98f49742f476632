//! Asks the solver for one legal order of a history.

use rustc_hash::FxHashSet;

use crate::history::History;
use crate::lower::lower;
use crate::lower::plan::{Part, Plan};
use crate::meter::Meter;
use crate::problem::{Role, Txn};
use crate::solve::decide::decide;
use crate::solve::outcome::{Aim, Outcome};
use crate::solve::timeless::decide_timeless;

/// A transaction in an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Placed {
    pub index: u32,
    pub commits: bool,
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
