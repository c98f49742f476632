//! What is asked of the solver, and what it answers.

use crate::problem::{Problem, Txn};
use crate::sentinel::NONE;

/// What a refutation is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Aim {
    Verdict,
    /// It is worth some work to narrow it down.
    Blame,
}

#[derive(Debug)]
pub(crate) enum Outcome {
    Solved(Vec<Txn>),
    Refuted(Box<Refutation>),
    Unknown,
}

/// The results that a violation rests on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Core {
    /// Indices into the history, ascending.
    pub sources: Vec<u32>,
    /// For each cell involved, the position of an event that touches it. Empty if unknown.
    pub places: Vec<u32>,
    /// How many guards there are, if none of them can be spared.
    pub guards: Option<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct Refutation {
    /// What the refuting method points at.
    pub(super) rough: Core,
    /// The transactions whose reads the problem was built on.
    pub(super) witnesses: Vec<u32>,
    /// The refuted problem, if it is small enough to be solved many times.
    pub(super) problem: Option<Problem>,
}

impl Refutation {
    pub(super) fn is_small(problem: &Problem) -> bool {
        problem.txns.len() <= 300
    }

    pub(super) fn new(problem: &Problem, ids: &[u32], cells: &[u32]) -> Self {
        let mut sources: Vec<u32> = ids.iter().map(|&id| problem.txn(id).source).collect();
        sources.sort_unstable();
        sources.dedup();
        let cells = cells.iter().map(|&cell| problem.cells[cell as usize]);
        let places = cells
            .clone()
            .map(|cell| cell.named_at)
            .filter(|&place| place != NONE)
            .collect();
        Self {
            rough: Core {
                sources,
                places,
                guards: None,
            },
            witnesses: cells
                .map(|cell| cell.witness)
                .filter(|&witness| witness != NONE)
                .collect(),
            problem: Self::is_small(problem).then(|| problem.clone()),
        }
    }
}
