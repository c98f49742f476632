//! What a wrong result of a queue demands of the order.
//!
//! If no item is enqueued twice, a demand names the items that are in the wrong order. Otherwise it
//! only says that the enqueue or the dequeue at the place of the mismatch must change places.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::Replay;
use crate::history::NONE;
use crate::problem::{Action, CellKind, Problem, Step};
use crate::solve::index::Lists;

pub(super) struct Queues {
    /// Each queue without a dequeue of unknown result, and whether its items are unique.
    cells: Vec<(u32, bool)>,
    initial: FxHashSet<u32>,
    /// By item.
    takers: Lists,
    /// By cell.
    enqueuers: Lists,
    dequeuers: Lists,
}

/// An item in a replay, with the transaction that enqueued it or [`NONE`].
type Entry = (u32, u32);

impl Queues {
    pub fn new(problem: &Problem, producers: &Lists) -> Self {
        let (mut initial, mut repeated, mut blind) = (
            FxHashSet::default(),
            FxHashSet::default(),
            FxHashSet::default(),
        );
        for &(cell, item) in &problem.queued {
            repeated
                .extend((!initial.insert(item) || !producers.get(item).is_empty()).then_some(cell));
        }
        for step in problem.steps.iter().filter(|step| step.writes()) {
            match step.action {
                Action::Enqueue(item) if producers.get(item).len() > 1 => {
                    repeated.insert(step.cell)
                }
                Action::DequeueAny => blind.insert(step.cell),
                _ => false,
            };
        }
        let queues = (0..problem.cells.len() as u32)
            .filter(|cell| problem.kind(*cell) == CellKind::Queue && !blind.contains(cell));
        let taken = |step: &Step| match step.action {
            Action::Dequeue(item) if !step.fleeting => Some(item),
            _ => None,
        };
        Self {
            cells: queues
                .map(|cell| (cell, !repeated.contains(&cell)))
                .collect(),
            initial,
            takers: Lists::new(problem, problem.values as usize, taken),
            enqueuers: Lists::by_cell(problem, |step| {
                step.writes() && matches!(step.action, Action::Enqueue(_))
            }),
            dequeuers: Lists::by_cell(problem, |step| taken(step).is_some()),
        }
    }

    pub fn is_initial(&self, item: u32) -> bool {
        self.initial.contains(&item)
    }

    pub fn replay(&self, order: &[u32], replay: &mut Replay) {
        let problem = replay.problem;
        for &(cell, unique) in &self.cells {
            let initial = problem.queued.iter().filter(|(queue, _)| *queue == cell);
            let items = initial.map(|&(_, item)| (item, NONE)).collect();
            let mut line = Line {
                queues: self,
                cell,
                unique,
                items,
                early: FxHashSet::default(),
                owed: 0,
                faithful: true,
            };
            for &id in order {
                line.run(id, replay);
                if replay.is_full() {
                    return;
                }
            }
        }
    }
}

/// One queue during a replay. After a wrong result it carries on as if that had been right.
struct Line<'a> {
    queues: &'a Queues,
    cell: u32,
    unique: bool,
    items: VecDeque<Entry>,
    /// The unique items that were dequeued before they were enqueued.
    early: FxHashSet<u32>,
    /// How many items, if they are not unique, were dequeued from an empty queue.
    owed: usize,
    /// The nth dequeue has always taken the nth item.
    faithful: bool,
}

impl Line<'_> {
    fn run(&mut self, id: u32, replay: &mut Replay) {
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
            match step.action {
                Action::Enqueue(item) if self.early.remove(&item) => {}
                Action::Enqueue(_) if self.owed > 0 => self.owed -= 1,
                Action::Enqueue(item) => self.items.push_back((item, id)),
                Action::Dequeue(item) => {
                    self.expect(id, Some(item), self.items.front().copied(), replay);
                    self.take(item);
                }
                Action::IsEmpty(empty) => {
                    self.expect_empty(id, empty, self.items.front().copied(), replay)
                }
                _ => {}
            }
        }
    }

    fn take(&mut self, item: u32) {
        if !self.unique {
            self.owed += usize::from(self.items.pop_front().is_none());
        } else if let Some(place) = self.items.iter().position(|entry| entry.0 == item) {
            self.items.remove(place);
            self.faithful &= place == 0;
        } else {
            self.faithful = false;
            self.early.insert(item);
        }
    }

    /// Runs steps whose effects are undone, as far as their first wrong result.
    fn rehearse<'s>(&self, id: u32, steps: impl Iterator<Item = &'s Step>, replay: &mut Replay) {
        let (mut taken, mut own, demands) = (0usize, Vec::new(), replay.demands.len());
        for step in steps {
            let own_front = || own.get(taken - self.items.len()).map(|&item| (item, id));
            let front = self.items.get(taken).copied().or_else(own_front);
            match step.action {
                Action::Enqueue(item) => own.push(item),
                Action::Dequeue(item) if front.is_some_and(|front| front.0 == item) => taken += 1,
                Action::Dequeue(item) if own.is_empty() => {
                    return self.expect(id, Some(item), front, replay);
                }
                Action::Dequeue(_) => return self.shift(id, None, front, replay),
                Action::IsEmpty(empty) if own.is_empty() => {
                    self.expect_empty(id, empty, front, replay)
                }
                Action::IsEmpty(empty) if empty != front.is_none() => {
                    return self.shift(id, None, front, replay);
                }
                Action::IsEmpty(_) => {}
                _ => return,
            }
            if replay.demands.len() > demands {
                return;
            }
        }
    }

    fn expect_empty(&self, id: u32, empty: bool, front: Option<Entry>, replay: &mut Replay) {
        match front {
            Some(_) if empty => self.expect(id, None, front, replay),
            None if !empty => self.shift(id, None, None, replay),
            _ => {}
        }
    }

    /// Transaction `id` needs `wanted` at the front, or nothing, and finds `front`.
    fn expect(&self, id: u32, wanted: Option<u32>, front: Option<Entry>, replay: &mut Replay) {
        if wanted == front.map(|front| front.0) {
            return;
        }
        if !self.unique {
            return self.shift(id, wanted, front, replay);
        }
        let graph = replay.graph;
        let source = wanted.map_or(id, |item| {
            replay.producers.get(item).first().copied().unwrap_or(NONE)
        });
        if let Some(item) = wanted {
            let rival = self
                .queues
                .takers
                .get(item)
                .iter()
                .find(|&&taker| graph.is_before(taker, id));
            match (rival, source) {
                (Some(&rival), _) => return replay.demand(id, &[rival], [(id, rival)]),
                (None, NONE) if !self.queues.is_initial(item) => return replay.demand(id, &[], []),
                (None, _) if source != NONE && graph.is_before(id, source) => {
                    return replay.demand(id, &[source], [(source, id)]);
                }
                _ => {}
            }
        }
        let Some((blocker, enqueuer)) = front else {
            return;
        };
        // The item in the way is enqueued later, or is dequeued in time.
        let later = (source != NONE && enqueuer != NONE).then_some((source, enqueuer));
        let gone = self
            .queues
            .takers
            .get(blocker)
            .iter()
            .map(|&taker| (taker, id));
        let blamed: Vec<u32> = [source, enqueuer]
            .into_iter()
            .filter(|&txn| txn != NONE)
            .collect();
        replay.demand(id, &blamed, later.into_iter().chain(gone));
    }

    /// The result stays wrong while `id` and the enqueuer of `front` keep their places among the
    /// other users of the queue, so one of them must change.
    fn shift(&self, id: u32, wanted: Option<u32>, front: Option<Entry>, replay: &mut Replay) {
        if !self.faithful {
            return;
        }
        let (problem, graph, timeline) = (replay.problem, replay.graph, replay.timeline);
        let flips = |txn: u32, others: &Lists| {
            let others = timeline.during(
                others.get(self.cell),
                problem.txn(txn).begin,
                problem.txn(txn).end,
            );
            others
                .map(|other| {
                    if graph.is_before(other, txn) {
                        (txn, other)
                    } else {
                        (other, txn)
                    }
                })
                .collect::<Vec<_>>()
        };
        let enqueuer = front.map_or(id, |front| front.1);
        let mut ways = flips(id, &self.queues.dequeuers);
        if enqueuer != NONE {
            ways.extend(flips(enqueuer, &self.queues.enqueuers));
            ways.extend(wanted.is_none().then_some((id, enqueuer)));
        }
        let does = |txn: u32, action| {
            problem
                .steps(txn)
                .iter()
                .any(|step| Some(step.action) == action)
        };
        let (supplies, removes) = (
            wanted.map(Action::Enqueue),
            front.map(|front| Action::Dequeue(front.0)),
        );
        let helps =
            |(from, to)| to == enqueuer && does(from, supplies) || to == id && does(from, removes);
        replay.demand_ranked(id, &[], ways, |pair| u8::from(!helps(pair)));
    }
}
