//! Finds a longest legal order, and what keeps each next transaction from following it.

use rustc_hash::FxHashMap;

use crate::event::Op;
use crate::history::History;
use crate::history::eras::Eras;
use crate::history::transaction::Transaction;
use crate::lower::lower;
use crate::lower::plan::{Part, Plan};
use crate::meter::Meter;
use crate::model::state::State;
use crate::problem::{Problem, Txn};
use crate::question::{Placed, Question, placements};
use crate::solve::decide::decide;
use crate::solve::outcome::{Aim, Outcome};
use crate::solve::search::{Progress, Search};
use crate::value::Value;

/// Up to this many transactions, the very longest order is searched for.
const SMALL: usize = 64;

/// The steps that this may take.
const EXHAUSTIVE_STEPS: u64 = 200_000;

/// How many mismatches are kept.
const MAX_MISMATCHES: usize = 64;

/// Why a transaction cannot follow the longest legal order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The number of the transaction.
    pub transaction: usize,
    /// The position of its first wrong operation among the events.
    pub position: usize,
    /// That operation, such as `q.dequeue()`.
    pub call: String,
    /// The recorded result.
    pub observed: Value,
    /// The result that the model gives.
    pub expected: Value,
}

pub(super) struct DeadEnd {
    pub order: Vec<Placed>,
    pub mismatches: Vec<Mismatch>,
}

impl DeadEnd {
    pub fn find(history: &History, question: &Question, core: &[u32], meter: &mut Meter) -> Self {
        let plan = Plan {
            snapshots: false,
            literal: history.transactions().len() <= SMALL,
            ..question.plan.clone()
        };
        let start =
            lower(history, &plan).map(|problem| long_order(&problem, question.timed, core, meter));
        let mut dead_end = Self {
            order: placements(&start.unwrap_or_default()),
            mismatches: Vec::new(),
        };
        dead_end.extend(history, question, core, meter);
        dead_end
            .mismatches
            .sort_by_key(|mismatch| !core.contains(&(mismatch.transaction as u32 - 1)));
        dead_end.mismatches.truncate(MAX_MISMATCHES);
        dead_end
    }

    /// Appends whatever is still legal, and notes the mismatches of the rest.
    fn extend(&mut self, history: &History, question: &Question, core: &[u32], meter: &mut Meter) {
        let plan = &question.plan;
        let mut world = World {
            history,
            plan,
            states: history
                .objects()
                .iter()
                .map(|object| vec![object.initial_state()])
                .collect(),
        };
        let mut placed = vec![false; plan.parts.len()];
        for &Placed { index, commits } in &self.order {
            placed[index as usize] = true;
            if commits {
                world.commit(history.at(index));
            }
        }
        let mut tails: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        plan.edges
            .iter()
            .for_each(|&(from, to)| tails.entry(to).or_default().push(from));
        let mut waiting: Vec<_> = history
            .transactions()
            .filter(|&t| plan.part(t).is_required())
            .collect();
        let eras = Eras::of(history);
        let due_by = |transaction: &Transaction| match question.timed {
            true => transaction.end(),
            false => Some(eras.span(transaction.index()).1 as usize),
        };
        loop {
            waiting.retain(|transaction| !placed[transaction.index() as usize]);
            let deadline = waiting.iter().filter_map(due_by).min();
            let length = self.order.len();
            self.mismatches.clear();
            for &next in waiting
                .iter()
                .take_while(|next| deadline.is_none_or(|end| next.begin() < end))
            {
                if tails
                    .get(&next.index())
                    .is_some_and(|tails| tails.iter().any(|&tail| !placed[tail as usize]))
                {
                    continue;
                }
                if self.mismatches.len() >= MAX_MISMATCHES && !core.contains(&next.index()) {
                    continue;
                }
                if let Some(mismatch) = world.mismatch(next) {
                    self.mismatches.push(mismatch);
                    continue;
                }
                let commits = plan.part(next) != Part::Aborted;
                self.order.push(Placed {
                    index: next.index(),
                    commits,
                });
                placed[next.index() as usize] = true;
                if commits {
                    world.commit(next);
                }
            }
            if self.order.len() == length {
                return;
            }
            if meter
                .spend(waiting.len() / 16 + 16 * self.mismatches.len())
                .is_err()
            {
                return self.mismatches.clear();
            }
        }
    }
}

/// A legal order that reaches as far as can be afforded.
fn long_order(problem: &Problem, timed: bool, core: &[u32], meter: &mut Meter) -> Vec<Txn> {
    let mut best = Vec::new();
    if problem.txns.len() <= SMALL {
        let timeless = (!timed).then(|| problem.timeless());
        let problem = timeless.as_ref().unwrap_or(problem);
        let mut search = Search::unreduced(problem);
        let progress = meter.lend(EXHAUSTIVE_STEPS, |meter| search.run(u64::MAX, meter));
        best = search
            .longest()
            .iter()
            .map(|&id| *problem.txn(id))
            .collect();
        if progress == Ok(Progress::Exhausted) {
            return best;
        }
    }
    // The history is legal until the last culprit ends, unless others rely on it by then, in which
    // case it is legal until that one begins. Either way something else may be wrong earlier.
    let last_of = |sources: &[u32]| {
        let culprits = problem
            .txns
            .iter()
            .filter(|txn| sources.contains(&txn.source));
        culprits
            .max_by_key(|txn| txn.end)
            .map_or((0, 0), |txn| (txn.begin, txn.end))
    };
    let mut cut = last_of(core).1;
    for _ in 0..6 {
        match decide(&problem.until(cut.saturating_sub(1)), Aim::Blame, meter) {
            Outcome::Solved(order) if order.len() > best.len() => return order,
            Outcome::Refuted(other) => {
                let (begin, end) = last_of(&other.into_core(meter).0.sources);
                cut = if end < cut { end } else { begin };
            }
            _ => break,
        }
    }
    let mut search = Search::new(problem);
    let _ = meter.renewed(problem.txns.len(), |meter| {
        search.run(EXHAUSTIVE_STEPS, meter)
    });
    if search.longest().len() > best.len() {
        search
            .longest()
            .iter()
            .map(|&id| *problem.txn(id))
            .collect()
    } else {
        best
    }
}

/// The states that each object may be in: one, unless a user's model has alternatives.
struct World<'h> {
    history: &'h History,
    plan: &'h Plan,
    states: Vec<Vec<State>>,
}

impl World<'_> {
    fn commit(&mut self, transaction: Transaction) {
        for op in transaction.ops() {
            let _ = advance(
                &mut self.states[op.object()],
                op,
                self.plan.checks(transaction),
            );
        }
    }

    fn mismatch(&self, transaction: Transaction) -> Option<Mismatch> {
        let mut trial: FxHashMap<usize, Vec<State>> = FxHashMap::default();
        transaction.positioned_ops().find_map(|(position, op)| {
            let states = trial.entry(op.object()).or_insert_with(|| {
                let keys = transaction.ops().map(|op| self.history.access(op).0);
                self.states[op.object()]
                    .iter()
                    .map(|state| state.excerpt(keys.clone()))
                    .collect()
            });
            let expected = advance(states, op, self.plan.checks(transaction)).err()?;
            let (call, observed) = (self.history.describe_call(op), op.result()?.clone());
            Some(Mismatch {
                transaction: transaction.number(),
                position,
                call,
                observed,
                expected,
            })
        })
    }
}

/// Keeps the states that give the result of `op`. If none does, returns what the first one gives.
fn advance(states: &mut Vec<State>, op: &Op, checked: bool) -> Result<(), Value> {
    for index in 0..states.len() {
        for other in states[index].alternatives(op.operation(), op.args()) {
            if !states.contains(&other) {
                states.push(other);
            }
        }
    }
    let mut first = None;
    states.retain_mut(|state| {
        let result = state.apply(op.operation(), op.args());
        let fits = !checked || op.result().is_none_or(|recorded| *recorded == result);
        first.get_or_insert(result);
        fits
    });
    if states.is_empty() {
        Err(first.unwrap_or_default())
    } else {
        Ok(())
    }
}
