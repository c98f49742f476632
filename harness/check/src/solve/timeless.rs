//! Solves a problem that real time does not bind, with real time as a guide.

use super::decide::decide;
use super::outcome::{Aim, Outcome};
use crate::meter::Meter;
use crate::problem::{Problem, Role};

/// Up to this many transactions, the search needs no guide.
const FEW: usize = 12;

/// How many events a read may lag behind in the first round.
const LAG: u64 = 128;

/// Solves `timed` with nothing of its real time but the eras.
pub(crate) fn decide_timeless(timed: &Problem, aim: Aim, meter: &mut Meter) -> Outcome {
    if timed.txns.len() <= FEW {
        return decide(&timed.timeless(), aim, meter);
    }
    let mut loosened = None;
    let mut steps = 100_000 + 256 * timed.txns.len() as u64;
    let mut tries = 1u64;
    loop {
        if let Some(solved) = meter.lend(steps, |meter| loosen(timed, &mut loosened, tries, meter))
        {
            return solved;
        }
        if let solved @ Outcome::Solved(_) = meter.lend(steps, |meter| {
            decide(
                &with_stale_reads(timed, LAG.saturating_mul(tries)),
                Aim::Verdict,
                meter,
            )
        }) {
            return solved;
        }
        let before = meter.used();
        let outcome = meter.lend(steps, |meter| decide(&timed.timeless(), aim, meter));
        let had_steps_left = meter.used() - before < steps;
        if !matches!(outcome, Outcome::Unknown) || had_steps_left || meter.spend(0).is_err() {
            return outcome;
        }
        (steps, tries) = (steps.saturating_mul(4), tries.saturating_mul(4));
    }
}

/// Lets every reader and every snapshot lag behind, as they do on a replica.
fn with_stale_reads(timed: &Problem, lag: u64) -> Problem {
    let lag = u32::try_from(lag).unwrap_or(u32::MAX);
    timed.retimed(|txn| match txn.read_only || txn.role == Role::Helper {
        true => (
            txn.begin.saturating_sub(lag).max(timed.widest(txn).0),
            txn.end,
        ),
        false => (txn.begin, txn.end),
    })
}

/// Frees from real time just the transactions that contradict it. Any solution is one of the
/// timeless problem too, and is far easier to find while the rest stay bound.
fn loosen(
    timed: &Problem,
    loosened: &mut Option<Problem>,
    tries: u64,
    meter: &mut Meter,
) -> Option<Outcome> {
    for _ in 0..tries {
        let problem = loosened.as_ref().unwrap_or(timed);
        let sources = match decide(problem, Aim::Blame, meter) {
            Outcome::Refuted(refutation) => refutation.into_core(meter).0.sources,
            Outcome::Unknown => return None,
            solved => return Some(solved),
        };
        let freed = |source| sources.binary_search(source).is_ok();
        if problem
            .txns
            .iter()
            .all(|txn| !freed(&txn.source) || (txn.begin, txn.end) == problem.widest(txn))
        {
            return None;
        }
        *loosened = Some(
            problem.retimed(|txn| match sources.binary_search(&txn.source) {
                Ok(_) => problem.widest(txn),
                Err(_) => (txn.begin, txn.end),
            }),
        );
    }
    None
}
