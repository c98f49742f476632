//! Who reads and who writes each value and each cell.

use crate::problem::{Action, Problem, Step};
use crate::sentinel::NONE;

/// For each key, an ascending list of transactions.
pub(super) struct Lists {
    starts: Vec<u32>,
    ids: Vec<u32>,
}

impl Lists {
    /// Lists each transaction under the key of each of its steps.
    pub fn new(problem: &Problem, keys: usize, key_of: impl Fn(&Step) -> Option<u32>) -> Self {
        let mut starts = vec![0; keys + 2];
        for key in problem.steps.iter().filter_map(&key_of) {
            starts[key as usize + 2] += 1;
        }
        for key in 2..starts.len() {
            starts[key] += starts[key - 1];
        }
        let mut ids = vec![0; starts[keys + 1] as usize];
        for id in problem.ids() {
            for key in problem.steps(id).iter().filter_map(&key_of) {
                let next = &mut starts[key as usize + 1];
                ids[*next as usize] = id;
                *next += 1;
            }
        }
        Self { starts, ids }
    }

    /// The transactions whose lasting steps may store each value or item.
    pub fn producers(problem: &Problem) -> Self {
        Self::new(problem, problem.values as usize, |step| {
            step.action.product().filter(|_| !step.fleeting)
        })
    }

    /// The transactions that need to meet each value of a register.
    pub fn readers(problem: &Problem) -> Self {
        Self::new(problem, problem.values as usize, |step| match step.action {
            Action::Is(value) if !step.after_own => Some(value),
            _ => None,
        })
    }

    /// The transactions that have a step of some sort on each cell.
    pub fn by_cell(problem: &Problem, wanted: impl Fn(&Step) -> bool) -> Self {
        Self::new(problem, problem.cells.len(), |step| {
            wanted(step).then_some(step.cell)
        })
    }

    pub fn keys(&self) -> usize {
        self.starts.len() - 2
    }

    #[inline]
    pub fn get(&self, key: u32) -> &[u32] {
        &self.ids[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

/// Finds transactions by time in a list.
#[derive(Clone, Copy)]
pub(super) struct Timeline<'p> {
    problem: &'p Problem,
    /// The longest duration of a transaction that ends.
    longest: u32,
    /// The first transaction that never ends.
    endless: u32,
}

impl<'p> Timeline<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let endless = problem.txns.partition_point(|txn| txn.end != NONE);
        let durations = problem.txns[..endless]
            .iter()
            .map(|txn| txn.end - txn.begin);
        Self {
            problem,
            longest: durations.max().unwrap_or(0),
            endless: endless as u32,
        }
    }

    /// The members of `ids` that have not ended before `from` and have begun by `to`.
    pub fn during<'a>(
        self,
        ids: &'a [u32],
        from: u32,
        to: u32,
    ) -> impl Iterator<Item = u32> + use<'a, 'p> {
        let start = ids.partition_point(|&id| self.problem.txn(id).end < from);
        self.begun_by(&ids[start..], to)
    }

    /// The members of `ids` that have begun by `time`.
    #[inline]
    pub fn begun_by<'a>(
        self,
        ids: &'a [u32],
        time: u32,
    ) -> impl Iterator<Item = u32> + use<'a, 'p> {
        let horizon = time.saturating_add(self.longest);
        let ending = ids
            .iter()
            .take_while(move |&&id| id < self.endless && self.problem.txn(id).end <= horizon);
        let endless = ids.iter().rev().take_while(move |&&id| id >= self.endless);
        ending
            .chain(endless)
            .copied()
            .filter(move |&id| self.problem.txn(id).begin <= time)
    }
}
