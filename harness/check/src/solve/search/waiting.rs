//! The transactions that are not in the order yet, and which of them real time allows next.

use crate::problem::Problem;

/// Two circular lists in order of beginning, one of read-only transactions and one of the rest.
/// Removals are undone in reverse order, so a removed node still knows its neighbours.
pub(super) struct Waiting<'p> {
    problem: &'p Problem,
    next: Vec<u32>,
    previous: Vec<u32>,
    placed: Vec<bool>,
    required: u32,
    first: u32,
}

impl<'p> Waiting<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let count = problem.ids().end;
        let mut by_begin: Vec<(u32, u32)> = problem
            .ids()
            .map(|id| (problem.txn(id).begin, id))
            .collect();
        by_begin.sort_unstable();
        let mut next: Vec<u32> = (0..count + 2).collect();
        let mut previous = next.clone();
        for (_, id) in by_begin {
            let head = count + u32::from(!problem.txn(id).read_only);
            let last = std::mem::replace(&mut previous[head as usize], id);
            (
                next[last as usize],
                previous[id as usize],
                next[id as usize],
            ) = (id, last, head);
        }
        let placed = vec![false; count as usize];
        Self {
            problem,
            next,
            previous,
            placed,
            required: problem.required(),
            first: 0,
        }
    }

    /// The waiting transaction that ends first. All before it are placed.
    #[inline]
    pub fn first(&self) -> u32 {
        self.first
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.first >= self.required
    }

    #[inline]
    pub fn holds(&self, id: u32) -> bool {
        !self.placed[id as usize]
    }

    #[inline]
    pub fn first_reader(&self) -> u32 {
        self.next[self.placed.len()]
    }

    #[inline]
    pub fn after(&self, id: u32) -> u32 {
        self.next[id as usize]
    }

    /// Whether `node` is a transaction that no waiting one precedes.
    #[inline]
    pub fn is_due(&self, node: u32) -> bool {
        self.problem
            .txns
            .get(node as usize)
            .is_some_and(|txn| !self.problem.txn(self.first).precedes(txn))
    }

    /// Every transaction that real time allows next.
    pub fn due(&self) -> impl Iterator<Item = u32> {
        let count = self.placed.len() as u32;
        [count, count + 1].into_iter().flat_map(|head| {
            std::iter::successors(Some(self.after(head)), |&id| Some(self.after(id)))
                .take_while(|&id| self.is_due(id))
        })
    }

    #[inline]
    pub fn remove(&mut self, id: u32) {
        let (previous, next) = (self.previous[id as usize], self.next[id as usize]);
        (self.next[previous as usize], self.previous[next as usize]) = (next, previous);
        self.placed[id as usize] = true;
        while self.first < self.required && self.placed[self.first as usize] {
            self.first += 1;
        }
    }

    #[inline]
    pub fn restore(&mut self, id: u32) {
        let (previous, next) = (self.previous[id as usize], self.next[id as usize]);
        (self.next[previous as usize], self.previous[next as usize]) = (id, id);
        self.placed[id as usize] = false;
        self.first = self.first.min(id);
    }
}
