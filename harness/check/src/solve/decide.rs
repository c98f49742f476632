//! The turns that the methods take on each connected part of a problem. A relaxation of a part is
//! decided in the same way.

use super::machine::is_legal;
use super::order::{Repair, Repairer};
use super::outcome::{Aim, Outcome, Refutation};
use super::screen;
use super::search::{Progress, Search, Snag};
use crate::meter::Meter;
use crate::problem::{CellKind, Problem, Txn};
use crate::sentinel::NONE;

/// The steps that the search may waste before anything else is tried.
const FIRST_PATIENCE: u64 = 8192;

/// The transactions on each side of a snag that the smallest window holds.
const FIRST_RADIUS: usize = 8;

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

enum Method<T> {
    Unstarted,
    Running(T),
    /// It ran out of memory, or cannot cope with this problem.
    Dropped,
}

struct Attempt<'p> {
    problem: &'p Problem,
    search: Option<Search<'p>>,
    repairer: Method<Box<Repairer<'p>>>,
    snag: Snag,
    patience: u64,
    screened: bool,
    /// The sets of cells whose projections are known to have solutions.
    cleared: Vec<Vec<u32>>,
}

impl<'p> Attempt<'p> {
    fn new(problem: &'p Problem) -> Self {
        Self {
            problem,
            search: Some(Search::new(problem)),
            repairer: Method::Unstarted,
            snag: Snag::default(),
            patience: FIRST_PATIENCE,
            screened: false,
            cleared: Vec::new(),
        }
    }

    /// Whether more rounds would be in vain.
    fn is_hopeless(&self) -> bool {
        self.search.is_none() && matches!(self.repairer, Method::Dropped)
    }

    fn round(&mut self, aim: Aim, meter: &mut Meter) -> Outcome {
        let outcome = self
            .search(aim, meter)
            .or_else(|| self.other_methods(aim, meter));
        self.patience = self.patience.saturating_mul(4);
        outcome.unwrap_or(Outcome::Unknown)
    }

    fn search(&mut self, aim: Aim, meter: &mut Meter) -> Option<Outcome> {
        let search = self.search.as_mut()?;
        let progress = search.run(self.patience, meter);
        if progress == Ok(Progress::Found) {
            return Some(self.solved(self.search.as_ref()?.longest()));
        }
        self.snag.clone_from(search.snag());
        if progress != Ok(Progress::Stalled) {
            self.search = None;
        }
        (progress == Ok(Progress::Exhausted)).then(|| self.exhausted(aim, meter))
    }

    fn exhausted(&mut self, aim: Aim, meter: &mut Meter) -> Outcome {
        if aim == Aim::Blame && !Refutation::is_small(self.problem) {
            self.patience = self.patience.max(16 * FIRST_PATIENCE);
            let narrowed = self.windows(aim, meter).or_else(|| self.unsupplied(aim));
            if let Some(refuted) = narrowed.or_else(|| self.projections(aim, meter)) {
                return refuted;
            }
        }
        let stuck = if self.snag.txns.is_empty() {
            &[self.snag.first][..]
        } else {
            &self.snag.txns
        };
        self.refuted(aim, stuck, &self.snag.cells)
    }

    fn other_methods(&mut self, aim: Aim, meter: &mut Meter) -> Option<Outcome> {
        meter.spend(0).ok()?;
        let local = self.windows(aim, meter).or_else(|| self.unsupplied(aim));
        // The rest pass over the whole problem, which only pays once as much has been wasted.
        if local.is_some() || self.patience < self.problem.txns.len() as u64 / 4 {
            return local;
        }
        self.by_last_operations()
            .or_else(|| self.projections(aim, meter))
            .or_else(|| self.repair(aim, meter))
    }

    /// Tries the order of the last operations, which is a legal one under two-phase locking.
    fn by_last_operations(&self) -> Option<Outcome> {
        let Method::Unstarted = self.repairer else {
            return None;
        };
        let mut order: Vec<u32> = (0..self.problem.required()).collect();
        order.sort_by_key(|&id| self.problem.txn(id).last_op);
        is_legal(self.problem, &order).then(|| self.solved(&order))
    }

    fn windows(&self, aim: Aim, meter: &mut Meter) -> Option<Outcome> {
        let txns = &self.problem.txns;
        let last = txns.partition_point(|txn| txn.end != NONE).checked_sub(1)?;
        let centre = last.min(self.snag.first as usize);
        let radii = std::iter::successors(Some(FIRST_RADIUS), |radius| Some(8 * radius));
        let widest = (self.patience as usize / 64).min(last / 4);
        radii
            .take_while(|&radius| radius <= widest && !self.problem.has_unknowns())
            .find_map(|radius| {
                let (start, stop) = (
                    txns[centre.saturating_sub(radius)].end,
                    txns[last.min(centre + radius)].end,
                );
                meter.charge(txns.len() / 64);
                let outcome = meter.lend(self.patience / 2, |meter| {
                    decide(&self.problem.window(start, stop), aim, meter)
                });
                matches!(outcome, Outcome::Refuted(_)).then_some(outcome)
            })
    }

    fn unsupplied(&mut self, aim: Aim) -> Option<Outcome> {
        if std::mem::replace(&mut self.screened, true) || self.problem.has_unknowns() {
            return None;
        }
        screen::unsupplied(self.problem).map(|(id, cell)| self.refuted(aim, &[id], &[cell]))
    }

    /// Looks at each suspect cell alone, and then at all of them.
    fn projections(&mut self, aim: Aim, meter: &mut Meter) -> Option<Outcome> {
        let mut suspects = self.snag.cells.clone();
        suspects.sort_unstable();
        let singles: Vec<_> = suspects.iter().map(|&cell| vec![cell]).collect();
        for cells in singles.into_iter().chain([suspects]) {
            if cells.is_empty()
                || cells.len() >= self.problem.cells.len()
                || self.cleared.contains(&cells)
            {
                continue;
            }
            meter.spend(self.problem.txns.len() / 8).ok()?;
            let projection = self.problem.project(|cell| cells.contains(&cell));
            let steps = self.patience / 4 + 16 * projection.txns.len() as u64;
            match meter.lend(steps, |meter| decide(&projection, aim, meter)) {
                Outcome::Solved(_) => self.cleared.push(cells),
                Outcome::Unknown => {}
                refuted => return Some(refuted),
            }
        }
        None
    }

    fn repair(&mut self, aim: Aim, meter: &mut Meter) -> Option<Outcome> {
        let problem = self.problem;
        if let Method::Unstarted = self.repairer {
            self.repairer = Method::Dropped;
            if problem.has_unknowns() {
                return None;
            }
            // Under real time, the other methods point more closely at a register's wrong result.
            let telling = |&(_, cell): &(u32, u32)| {
                aim == Aim::Verdict || !problem.is_timed() || problem.kind(cell) == CellKind::Queue
            };
            if let Some((id, cell)) = screen::overdrawn(problem).filter(telling) {
                return Some(self.refuted(aim, &[id], &[cell]));
            }
            meter.afford(Repairer::bytes(problem)).ok()?;
            self.repairer = Method::Running(Box::new(Repairer::new(problem)));
        }
        let Method::Running(repairer) = &mut self.repairer else {
            return None;
        };
        let has_queue = problem
            .cells
            .iter()
            .any(|cell| cell.kind == CellKind::Queue);
        let steps = self
            .patience
            .saturating_mul(if has_queue || !problem.is_timed() {
                16
            } else {
                1
            });
        match meter.lend(steps, |meter| {
            repairer.run(meter).map_err(|_| meter.spend(0))
        }) {
            Ok(Repair::Found(order)) => Some(self.solved(&order)),
            Ok(Repair::Refuted(ids)) => Some(self.refuted(aim, &ids, &[])),
            Err(Err(_out_of_steps)) => None,
            Ok(Repair::GaveUp) | Err(Ok(())) => {
                self.repairer = Method::Dropped;
                None
            }
        }
    }

    fn solved(&self, order: &[u32]) -> Outcome {
        Outcome::Solved(order.iter().map(|&id| *self.problem.txn(id)).collect())
    }

    fn refuted(&self, aim: Aim, ids: &[u32], cells: &[u32]) -> Outcome {
        Outcome::Refuted(Box::new(match aim {
            Aim::Verdict => Refutation::default(),
            Aim::Blame => Refutation::new(self.problem, ids, cells),
        }))
    }
}
