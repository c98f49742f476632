//! What a wrong result of a queue demands of the order.
//!
//! The nth dequeue of a value takes the nth item of that value. So whether an item is still there,
//! and whether it is in front of another, depends only on counts of the enqueues and dequeues of
//! those two values. A demand lists the moves that would change a count in the right direction.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::replay::Replay;
use crate::problem::{Action, CellKind, Problem, Step};
use crate::sentinel::NONE;

/// How many moves of dequeues of unknown result a demand offers.
const WILDCARD_MOVES: usize = 16;

/// A value in a replay, with the transaction that enqueued it or [`NONE`].
type Item = (u32, u32);

/// One queue during a replay. After a wrong result it carries on as if that had been right.
#[derive(Clone)]
pub(super) struct Line {
    cell: u32,
    items: VecDeque<Item>,
    /// By value: how many items were dequeued before they were enqueued.
    owed: FxHashMap<u32, u32>,
}

impl Line {
    pub fn initial(problem: &Problem) -> Vec<Self> {
        let cells =
            (0..problem.cells.len() as u32).filter(|&cell| problem.kind(cell) == CellKind::Queue);
        let line = |cell| {
            let initial = problem.queued.iter().filter(|(queue, _)| *queue == cell);
            Self {
                cell,
                items: initial.map(|&(_, value)| (value, NONE)).collect(),
                owed: FxHashMap::default(),
            }
        };
        cells.map(line).collect()
    }

    pub fn size(&self) -> usize {
        self.items.len()
    }

    pub fn run(&mut self, id: u32, replay: &mut Replay) {
        let first = replay.demands.len();
        self.follow(id, replay);
        // The counts say nothing certain about what a dequeue of unknown result took. Moving one
        // may help too, and demands that are only guesses can still lead to an order.
        let wildcards = replay.queues.wildcards.get(self.cell);
        if replay.demands.len() > first
            && replay
                .timeline
                .begun_by(wildcards, replay.problem.txn(id).end)
                .next()
                .is_some()
        {
            let mut moves: Vec<_> = replay
                .advances(wildcards, id)
                .chain(replay.delays(wildcards, id))
                .collect();
            moves.sort_by_key(|&(from, to)| {
                replay
                    .problem
                    .txn(from)
                    .begin
                    .abs_diff(replay.problem.txn(to).begin)
            });
            for demand in &mut replay.demands[first..] {
                demand.complete = false;
                demand.pairs.extend(
                    moves
                        .iter()
                        .filter(|pair| !demand.pairs.contains(pair))
                        .take(WILDCARD_MOVES)
                        .collect::<Vec<_>>(),
                );
            }
        }
    }

    fn follow(&mut self, id: u32, replay: &mut Replay) {
        let cell = self.cell;
        let steps = replay
            .problem
            .steps(id)
            .iter()
            .filter(|step| step.cell == cell);
        if steps.clone().next().is_some_and(|step| step.fleeting) {
            return self.rehearse(id, steps, replay);
        }
        for step in steps {
            match (step.action, self.items.front().copied()) {
                (Action::Enqueue(value), _) => self.put(value, id),
                (Action::Dequeue(value), front) => {
                    match (self.items.iter().position(|item| item.0 == value), front) {
                        (Some(place), Some(front)) => {
                            self.items.remove(place);
                            if place > 0 {
                                replay.unblock(id, front, Some(value), false);
                            }
                        }
                        _ => {
                            *self.owed.entry(value).or_default() += 1;
                            replay.supply(id, value);
                        }
                    }
                }
                (Action::DequeueAny, Some(front)) => self.take_unclaimed(id, front, replay),
                (Action::IsEmpty(true), Some(front)) => replay.unblock(id, front, None, true),
                (Action::IsEmpty(false), None) => replay.resize(id, cell, false),
                _ => {}
            }
        }
    }

    /// A dequeue of unknown result most likely took an item that no other dequeue names.
    fn take_unclaimed(&mut self, id: u32, front: Item, replay: &mut Replay) {
        let is_unclaimed = |item: &Item| replay.queues.takers.get(item.0).is_empty();
        match self
            .items
            .iter()
            .position(is_unclaimed)
            .and_then(|place| self.items.remove(place))
        {
            Some(taken) if taken == front => {}
            Some((value, _)) => replay.unblock(id, front, Some(value), true),
            None if replay.producers.get(front.0).len() > 1 => drop(self.items.pop_front()),
            None => replay.unblock(id, front, None, true),
        }
    }

    fn put(&mut self, value: u32, id: u32) {
        match self.owed.remove(&value) {
            None => self.items.push_back((value, id)),
            Some(1) => {}
            Some(owed) => drop(self.owed.insert(value, owed - 1)),
        }
    }

    /// Runs steps whose effects are undone, as far as their first wrong result.
    fn rehearse<'s>(&self, id: u32, steps: impl Iterator<Item = &'s Step>, replay: &mut Replay) {
        let (mut taken, mut own) = (0, Vec::new());
        for step in steps {
            let shared = self.items.get(taken).copied();
            let front = shared
                .map(|item| item.0)
                .or_else(|| own.get(taken - self.items.len()).copied());
            match (step.action, shared) {
                (Action::Enqueue(value), _) => own.push(value),
                (Action::Dequeue(value), _) if front == Some(value) => taken += 1,

                (Action::IsEmpty(empty), _) if empty == front.is_none() => {}
                (Action::Dequeue(value), _)
                    if !own.contains(&value)
                        && self.items.iter().skip(taken).all(|item| item.0 != value) =>
                {
                    return replay.supply(id, value);
                }
                (Action::Dequeue(value), Some(blocker)) => {
                    return replay.unblock(id, blocker, Some(value), own.contains(&value));
                }
                (Action::IsEmpty(_), Some(blocker)) => {
                    return replay.unblock(id, blocker, None, true);
                }
                // Only the length of the queue decides which of its own items it meets.
                (Action::Dequeue(_) | Action::IsEmpty(_), None) if self.owed.is_empty() => {
                    return replay.resize(id, self.cell, true);
                }
                _ => return,
            }
        }
    }
}

impl<'a> Replay<'a> {
    /// The ways of bringing one of `others` from after `id` to before it.
    fn advances(&self, others: &'a [u32], id: u32) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        let graph = self.graph;
        self.overlapping(others, id)
            .filter(move |&other| graph.is_before(id, other))
            .map(move |other| (other, id))
    }

    /// The ways of bringing one of `others` from before `id` to after it.
    fn delays(&self, others: &'a [u32], id: u32) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        let graph = self.graph;
        self.overlapping(others, id)
            .filter(move |&other| graph.is_before(other, id))
            .map(move |other| (id, other))
    }

    fn overlapping(&self, others: &'a [u32], id: u32) -> impl Iterator<Item = u32> + use<'a> {
        let (others, begin, end) = self
            .problem
            .txns
            .get(id as usize)
            .map_or((&[][..], 0, 0), |txn| (others, txn.begin, txn.end));
        self.timeline.during(others, begin, end)
    }

    /// `id` dequeues `value`, and the queue holds none.
    fn supply(&mut self, id: u32, value: u32) {
        let (sources, rivals) = (self.producers.get(value), self.queues.takers.get(value));
        self.demand(
            id,
            only(rivals, id).as_slice(),
            self.advances(sources, id).chain(self.delays(rivals, id)),
        );
    }

    /// `blocker` is in the way of `id`. So it is gone in time, or a `wanted` item gets in front of
    /// it, or else, if `id` can do without any, it comes after `id`.
    fn unblock(
        &mut self,
        id: u32,
        (blocker, enqueuer): Item,
        wanted: Option<u32>,
        may_follow: bool,
    ) {
        let (producers, takers) = (self.producers, &self.queues.takers);
        let gone = self
            .advances(takers.get(blocker), id)
            .chain(self.delays(producers.get(blocker), enqueuer));
        let mut ways: Vec<_> = gone
            .chain((may_follow && enqueuer != NONE).then_some((id, enqueuer)))
            .collect();
        let mut blamed = Vec::from_iter((enqueuer != NONE).then_some(enqueuer));
        if let Some(value) = wanted {
            ways.extend(
                self.advances(producers.get(value), enqueuer)
                    .chain(self.delays(takers.get(value), id)),
            );
            blamed.extend(only(producers.get(value), id));
        }
        self.demand(id, &blamed, ways);
    }

    /// `id` needs a longer queue, or perhaps a shorter one.
    fn resize(&mut self, id: u32, cell: u32, or_shorter: bool) {
        let (enqueuers, dequeuers) = (
            self.queues.enqueuers.get(cell),
            self.queues.dequeuers.get(cell),
        );
        let longer = self
            .advances(enqueuers, id)
            .chain(self.delays(dequeuers, id));
        let shorter = self
            .advances(dequeuers, id)
            .chain(self.delays(enqueuers, id));
        self.demand(id, &[], longer.chain(shorter.take_while(|_| or_shorter)));
    }
}

/// The one member of `ids` other than `id`, if there is just one.
fn only(ids: &[u32], id: u32) -> Option<u32> {
    let mut others = ids.iter().copied().filter(|&other| other != id);
    others.next().filter(|_| others.next().is_none())
}
