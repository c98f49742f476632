//! A happens-before graph, and its topological orders.

use fixedbitset::FixedBitSet;

use super::Spec;
use super::error::SpecError;
use crate::history::History;
use crate::history::eras::Eras;
use crate::lower::plan::{Part, Plan};
use crate::meter::{Meter, Spent};
use crate::question::Question;

/// Over the indices of a history's transactions. An edge counts only between members.
pub(super) struct Graph {
    members: FixedBitSet,
    successors: Vec<FixedBitSet>,
    /// For each transaction, where the spec last drew an edge out of it.
    drawn_at: Vec<Option<usize>>,
}

/// A graph without a cycle, cut down to the edges that no path implies.
pub(super) struct Sorted {
    /// Ascending.
    members: Vec<usize>,
    successors: Vec<Vec<usize>>,
    reachable: Vec<FixedBitSet>,
}

impl Graph {
    pub fn bytes(count: usize) -> usize {
        count.saturating_mul(count / 4 + 128)
    }

    pub fn new(count: usize) -> Self {
        let members = FixedBitSet::with_capacity(count);
        Self {
            successors: vec![members.clone(); count],
            members,
            drawn_at: vec![None; count],
        }
    }

    pub fn insert(&mut self, index: usize) {
        self.members.insert(index);
    }

    pub fn connect(&mut self, from: usize, to: usize, at: usize) {
        self.successors[from].insert(to);
        self.drawn_at[from] = Some(at);
    }

    /// Adds the committed transactions of the eras before a member's, which its thread has seen.
    pub fn insert_past(&mut self, history: &History, eras: &Eras, commits: &[bool]) {
        let Some(last) = self.members.maximum() else {
            return;
        };
        let past = history.transactions().filter(|&earlier| {
            commits[earlier.index() as usize] && eras.separate(earlier, history.at(last as u32))
        });
        self.members
            .extend(past.map(|earlier| earlier.index() as usize));
    }

    /// Draws an edge from each transaction to all of later eras.
    pub fn connect_eras(&mut self, history: &History, eras: &Eras) {
        let mut later = history.transactions().peekable();
        for tail in history.transactions() {
            while later.next_if(|&head| !eras.separate(tail, head)).is_some() {}
            if let Some(head) = later.peek() {
                self.successors[tail.index() as usize].insert_range(head.index() as usize..);
            }
        }
    }

    fn heads(&self, tail: usize) -> impl Iterator<Item = usize> {
        self.successors[tail].intersection(&self.members)
    }

    pub fn sort(&self, spec: &Spec, thread: Option<u32>) -> Result<Sorted, SpecError> {
        let count = self.members.len();
        let mut blockers = vec![0; count];
        self.members
            .ones()
            .flat_map(|tail| self.heads(tail))
            .for_each(|head| blockers[head] += 1);
        let mut order: Vec<usize> = self
            .members
            .ones()
            .filter(|&member| blockers[member] == 0)
            .collect();
        let mut places = vec![usize::MAX; count];
        let mut place = 0;
        while let Some(&tail) = order.get(place) {
            for head in self.heads(tail) {
                blockers[head] -= 1;
                order.extend((blockers[head] == 0).then_some(head));
            }
            places[tail] = place;
            place += 1;
        }
        if let Some(stuck) = self.members.ones().find(|&member| blockers[member] > 0) {
            return Err(self.cycle_error(stuck, &blockers, spec, thread));
        }
        let mut sorted = Sorted {
            members: self.members.ones().collect(),
            successors: vec![Vec::new(); count],
            reachable: vec![FixedBitSet::new(); count],
        };
        for &tail in order.iter().rev() {
            let mut heads: Vec<usize> = self.heads(tail).collect();
            heads.sort_by_key(|&head| places[head]);
            let mut reachable = FixedBitSet::with_capacity(count);
            for head in heads {
                if !reachable.put(head) {
                    reachable.union_with(&sorted.reachable[head]);
                    sorted.successors[tail].push(head);
                }
            }
            sorted.reachable[tail] = reachable;
        }
        Ok(sorted)
    }

    /// Walks backwards among the transactions that could not be sorted, until one comes round again.
    fn cycle_error(
        &self,
        stuck: usize,
        blockers: &[usize],
        spec: &Spec,
        thread: Option<u32>,
    ) -> SpecError {
        let mut walk = vec![stuck];
        let cycle = loop {
            let blocks = |&tail: &usize| {
                blockers[tail] > 0 && self.successors[tail].contains(walk[walk.len() - 1])
            };
            let tail = self
                .members
                .ones()
                .find(blocks)
                .expect("what is blocked has a blocker");
            let seen = walk.iter().position(|&member| member == tail);
            walk.push(tail);
            if let Some(start) = seen {
                break &walk[start..];
            }
        };
        let names: Vec<String> = cycle
            .iter()
            .rev()
            .take(12)
            .map(|index| format!("T{}", index + 1))
            .collect();
        let owner = thread
            .map(|thread| format!(" of thread {thread}"))
            .unwrap_or_default();
        let more = if cycle.len() > names.len() {
            " -> ..."
        } else {
            ""
        };
        let message = format!(
            "the happens-before graph{owner} has a cycle: {}{more}",
            names.join(" -> ")
        );
        // An edge between eras was drawn nowhere.
        let drawn_at = cycle.iter().find_map(|&tail| self.drawn_at[tail]);
        spec.error(drawn_at.unwrap_or_default(), message)
    }
}

impl Sorted {
    pub fn question(&self, history: &History, commits: &[bool], viewer: Option<u32>) -> Question {
        let mut parts = vec![Part::Absent; commits.len()];
        for &member in &self.members {
            parts[member] = if commits[member] {
                Part::Committed
            } else {
                Part::Aborted
            };
        }
        let precedes =
            |tail: usize, head: usize| history.at(tail as u32).precedes(history.at(head as u32));
        // The solver is much faster on real time than on edges that say the same.
        let timed = self.members.iter().all(|&tail| {
            self.members
                .iter()
                .rev()
                .take_while(|&&head| precedes(tail, head))
                .all(|&head| self.reachable[tail].contains(head))
        });
        let edges = self
            .members
            .iter()
            .flat_map(|&tail| self.successors[tail].iter().map(move |&head| (tail, head)));
        let eras = Eras::of(history);
        let edges = edges
            .filter(|&(tail, head)| !(timed && precedes(tail, head)))
            .map(|(tail, head)| (tail as u32, head as u32))
            .filter(|&(tail, head)| !eras.separate(history.at(tail), history.at(head)));
        Question {
            plan: Plan {
                parts,
                viewer,
                edges: edges.collect(),
                ..Plan::default()
            },
            timed,
        }
    }

    /// The paper's pruned topological sort: of two neighbours that commute and that no edge orders,
    /// the lower number comes first. The transaction numbers in the result use up `room`.
    pub fn orders(
        &self,
        commute: impl Fn(usize, usize) -> bool,
        room: &mut usize,
        meter: &mut Meter,
    ) -> Result<Vec<Vec<usize>>, Spent> {
        // A transaction that is in the order counts as blocked by itself.
        let mut blockers = vec![0; self.successors.len()];
        self.successors
            .iter()
            .flatten()
            .for_each(|&head| blockers[head] += 1);
        let shift = |blockers: &mut [i32], member: usize, by: i32| {
            blockers[member] += by;
            self.successors[member]
                .iter()
                .for_each(|&head| blockers[head] -= by);
        };
        let (mut orders, mut order, mut least) = (Vec::new(), Vec::<usize>::new(), 0);
        loop {
            meter.spend(1 + self.members.len() / 64)?;
            if order.len() == self.members.len() {
                *room = room.checked_sub(order.len()).ok_or(Spent)?;
                orders.push(order.iter().map(|index| index + 1).collect());
            }
            let pruned = |next: usize| {
                order.last().is_some_and(|&last| {
                    next < last && !self.reachable[last].contains(next) && commute(last, next)
                })
            };
            if let Some(next) = self
                .members
                .iter()
                .copied()
                .find(|&next| next >= least && blockers[next] == 0 && !pruned(next))
            {
                shift(&mut blockers, next, 1);
                order.push(next);
                least = 0;
            } else if let Some(last) = order.pop() {
                shift(&mut blockers, last, -1);
                least = last + 1;
            } else {
                return Ok(orders);
            }
        }
    }
}
