//! Cuts a refutation down to the results that contradict each other.

use super::decide::decide;
use super::outcome::{Aim, Core, Outcome, Refutation};
use crate::meter::Meter;
use crate::problem::{CellKind, Txn};

/// The steps that one attempt to do without some results may take.
const TRIAL_STEPS: u64 = 50_000;

impl Refutation {
    /// The core, and the transactions whose reads it takes for granted.
    pub fn into_core(self, meter: &mut Meter) -> (Core, Vec<u32>) {
        let Some(problem) = &self.problem else {
            return (self.rough, self.witnesses);
        };
        let mut exact = true;
        let mut refutes = |keeps: &dyn Fn(&Txn, usize) -> bool| {
            let outcome = meter.lend(TRIAL_STEPS, |meter| {
                decide(&problem.with_guards(keeps), Aim::Verdict, meter)
            });
            exact &= !matches!(outcome, Outcome::Unknown);
            matches!(outcome, Outcome::Refuted(_))
        };
        let mut sources: Vec<u32> = problem.txns.iter().map(|txn| txn.source).collect();
        sources.sort_unstable();
        sources.dedup();
        let sources = minimise(sources, |kept| {
            refutes(&|txn, _| kept.binary_search(&txn.source).is_ok())
        });

        let guards = problem
            .txns
            .iter()
            .filter(|txn| sources.binary_search(&txn.source).is_ok())
            .flat_map(|txn| {
                let steps = problem
                    .steps_of(txn)
                    .iter()
                    .filter(|step| step.action.is_guarded());
                steps
                    .filter(|step| problem.kind(step.cell) != CellKind::Auxiliary)
                    .map(|step| (txn.source, step.cell))
            });
        let mut guards: Vec<(u32, u32)> = guards.collect();
        guards.sort_unstable();
        guards.dedup();
        let guards = minimise(guards, |kept| {
            refutes(&|txn, place| {
                kept.binary_search(&(txn.source, problem.steps_of(txn)[place].cell))
                    .is_ok()
            })
        });

        let cells: Vec<u32> = guards.iter().map(|&(_, cell)| cell).collect();
        let Self {
            rough, witnesses, ..
        } = Self::new(problem, &[], &cells);
        if sources.is_empty() || !exact && sources.len() > self.rough.sources.len().max(4) {
            return (self.rough, self.witnesses);
        }
        (
            Core {
                sources,
                places: rough.places,
                guards: exact.then_some(guards.len()),
            },
            witnesses,
        )
    }
}

/// Drops ever smaller runs of `items`, the last ones first, for as long as the rest `suffices`.
pub(crate) fn minimise<T: Clone>(
    mut items: Vec<T>,
    mut suffices: impl FnMut(&[T]) -> bool,
) -> Vec<T> {
    let mut run = items.len().next_power_of_two() / 2;
    loop {
        run = run.max(1);
        let mut end = items.len();
        while end > 0 {
            let start = end.saturating_sub(run);
            let rest = [&items[..start], &items[end..]].concat();
            if suffices(&rest) {
                items = rest;
            }
            end = start;
        }
        if run == 1 {
            return items;
        }
        run /= 2;
    }
}
