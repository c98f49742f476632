//! Solves a [`Problem`] exactly, with several methods that take turns.
//!
//! The search goes first, and settles most problems without a setback. Where it stalls, small
//! relaxations around that place may refute the problem, and the order repairer gets a turn. Each
//! round gives every method four times the steps of the last.

mod attempt;
mod core;
mod derive;
mod index;
mod machine;
mod models;
pub(crate) mod order;
pub(crate) mod screen;
mod search;
mod timeless;

use self::attempt::Attempt;
pub(crate) use self::core::{Core, Refutation, minimise};
pub(crate) use self::search::{Progress, Search};
pub(crate) use self::timeless::decide_timeless;
use crate::meter::Meter;
use crate::problem::{Problem, Txn};

#[derive(Debug)]
pub(crate) enum Outcome {
    Solved(Vec<Txn>),
    Refuted(Box<Refutation>),
    Unknown,
}

/// What a refutation is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aim {
    Verdict,
    /// It is worth some work to narrow it down.
    Blame,
}

pub(crate) fn decide(problem: &Problem, aim: Aim, meter: &mut Meter) -> Outcome {
    meter.charge(problem.txns.len());
    let split = problem.split();
    let parts = split.as_deref().unwrap_or(std::slice::from_ref(problem));
    let (mut orders, mut open) = (Vec::new(), Vec::new());
    let mut fresh = parts.iter().map(Attempt::new);
    let mut round = Vec::new().into_iter();
    let mut abandoned = false;
    loop {
        let Some(mut attempt) = fresh.next().or_else(|| round.next()) else {
            if open.is_empty() {
                return if abandoned {
                    Outcome::Unknown
                } else {
                    Outcome::Solved(merge(orders))
                };
            }
            round = std::mem::take(&mut open).into_iter();
            continue;
        };
        match meter.sharing(1 + open.len() + round.len(), |meter| {
            attempt.round(aim, meter)
        }) {
            Outcome::Solved(order) => orders.push(order),
            Outcome::Unknown if meter.spend(0).is_err() => return Outcome::Unknown,
            Outcome::Unknown if attempt.is_hopeless() => abandoned = true,
            Outcome::Unknown => open.push(attempt),
            refuted => return refuted,
        }
    }
}

/// Interleaves the orders of independent parts. A transaction goes at the latest beginning up to it
/// in its own order, which lies within its own interval, so real time is respected.
fn merge(mut orders: Vec<Vec<Txn>>) -> Vec<Txn> {
    if orders.len() <= 1 {
        return orders.pop().unwrap_or_default();
    }
    let mut timed = Vec::new();
    for order in orders {
        let mut point = (0, 0);
        for txn in order {
            point = (txn.begin.max(point.0), txn.source.max(point.1));
            timed.push((point, txn));
        }
    }
    timed.sort_by_key(|&(point, _)| point);
    timed.into_iter().map(|(_, txn)| txn).collect()
}
