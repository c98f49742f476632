//! Collects what the wrong results of one replay demand of the order.

use super::clauses::Demand;
use super::graph::Graph;
use super::queue_index::Queues;
use crate::problem::Problem;
use crate::solve::index::{Lists, Timeline};

/// The most ways of meeting one demand that are kept.
const MAX_WAYS: usize = 192;

/// What a replay needs in order to state its demands.
pub(super) struct Replay<'a> {
    pub problem: &'a Problem,
    pub graph: &'a Graph,
    pub producers: &'a Lists,
    pub queues: &'a Queues,
    pub timeline: Timeline<'a>,
    pub demands: Vec<Demand>,
    pub work: usize,
}

impl Replay<'_> {
    /// Demands, on behalf of `id`, one of `ways`; the nearest are tried first.
    pub fn demand(&mut self, id: u32, blamed: &[u32], ways: impl IntoIterator<Item = (u32, u32)>) {
        let (problem, graph) = (self.problem, self.graph);
        let possible =
            |&(from, to): &(u32, u32)| from != to && !problem.txn(to).precedes(problem.txn(from));
        let mut pairs: Vec<_> = ways.into_iter().filter(possible).collect();
        self.work += 1 + pairs.len();
        if pairs.iter().any(|&(from, to)| graph.is_before(from, to)) {
            return;
        }
        pairs.sort_by_cached_key(|&(from, to)| (graph.place(from) - graph.place(to), from, to));
        pairs.dedup();
        let complete = pairs.len() <= MAX_WAYS;
        pairs.truncate(MAX_WAYS);
        pairs.shrink_to_fit();
        if problem.txn(id).optional {
            pairs.push((problem.ids().end, id));
        }
        self.demands.push(Demand {
            pairs,
            blamed: [&[id], blamed].concat(),
            complete,
        });
    }
}
