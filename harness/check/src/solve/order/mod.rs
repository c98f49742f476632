//! Repairs a whole order, where the search builds one from the front.
//!
//! It replays the current order, turns each wrong result into a demand that every legal order
//! meets, and reorders until the demands hold. That copes with choices whose consequences show
//! much later, as in a long queue or without real time. It knows registers and queues only.

mod clauses;
mod graph;
mod queue_index;
mod queues;
mod registers;
mod replay;

use self::clauses::{Clauses, Demand, Stop};
use self::graph::Graph;
use self::queue_index::Queues;
use self::queues::Line;
use self::registers::{Registers, Write};
use self::replay::Replay;
use super::index::{Lists, Timeline};
use super::machine::is_legal;
use crate::meter::{Meter, Spent};
use crate::problem::{Action, Problem};
use crate::sentinel::NONE;

/// While rounds over the whole order pay, the demands get a quarter fewer within so many of them.
const FRUITLESS_ROUNDS: u32 = 6;

/// After that, a round looks this many places beyond the first wrong result. Finishing one spot
/// before the next keeps a conflict in one from undoing the decisions in all the others.
const REACH: usize = 48;

#[derive(Debug)]
pub(crate) enum Repair {
    Found(Vec<u32>),
    /// No order exists, because of these transactions.
    Refuted(Vec<u32>),
    /// The wrong results that remain say nothing about the order.
    GaveUp,
}

/// The graph's nodes are the transactions, then the end of the order, which the absent ones come
/// after, and then one point in time for each transaction that ends.
pub(crate) struct Repairer<'p> {
    problem: &'p Problem,
    clauses: Clauses,
    producers: Lists,
    registers: Registers,
    queues: Queues,
    timeline: Timeline<'p>,
    /// The transactions whose facts are not in the graph yet.
    unseeded: std::ops::Range<u32>,
    /// States along the part of the order that has no wrong result. The first is the initial one.
    checkpoints: Vec<Checkpoint>,
    /// The number of demands that a round has to get well below, and the rounds that have not.
    record: usize,
    fruitless: u32,
}

/// The state of a replay before it takes the node at `place`.
#[derive(Clone)]
struct Checkpoint {
    place: usize,
    cells: Vec<Write>,
    lines: Vec<Line>,
}

impl Checkpoint {
    fn size(&self) -> usize {
        self.cells.len() + self.lines.iter().map(Line::size).sum::<usize>()
    }
}

impl<'p> Repairer<'p> {
    /// Roughly what [`Self::new`] allocates.
    pub fn bytes(problem: &Problem) -> usize {
        100 * problem.txns.len() + 16 * problem.steps.len()
    }

    pub fn new(problem: &'p Problem) -> Self {
        let producers = Lists::producers(problem);
        let queues = Queues::new(problem);
        let start = Checkpoint {
            place: 0,
            cells: Registers::initial(problem),
            lines: Line::initial(problem),
        };
        Self {
            problem,
            clauses: Clauses::new(real_time_graph(problem)),
            registers: Registers::new(problem),
            queues,
            producers,
            timeline: Timeline::new(problem),
            unseeded: 0..problem.required(),
            checkpoints: vec![start],
            record: usize::MAX,
            fruitless: 0,
        }
    }

    /// Works until there is an answer. It can be called again after running out of budget.
    pub fn run(&mut self, meter: &mut Meter) -> Result<Repair, Spent> {
        match self.repair(meter) {
            Ok(order) => Ok(order.map_or(Repair::GaveUp, Repair::Found)),
            Err(Stop::Refuted(mut nodes)) => {
                nodes.retain(|node| self.problem.ids().contains(node));
                Ok(Repair::Refuted(nodes))
            }
            Err(Stop::Inconclusive) => Ok(Repair::GaveUp),
            Err(Stop::Spent) => Err(Spent),
        }
    }

    fn repair(&mut self, meter: &mut Meter) -> Result<Option<Vec<u32>>, Stop> {
        while let Some(id) = self.unseeded.next() {
            self.seed(id)?;
            meter.spend(1 + self.clauses.graph.take_work())?;
        }
        loop {
            let mut demands = self.replay(meter)?;
            if demands.is_empty() {
                let order = self.order();
                return Ok(is_legal(self.problem, &order).then_some(order));
            }
            if self.fruitless < FRUITLESS_ROUNDS && demands.len() <= self.record - self.record / 4 {
                (self.record, self.fruitless) = (demands.len() - 1, 0);
            } else {
                self.fruitless = self.fruitless.saturating_add(1);
            }
            // What leaves no choice goes first, since it undoes every decision.
            demands.sort_by_key(|demand| demand.pairs.len().min(2));
            for demand in demands {
                self.clauses.enforce(demand, meter)?;
            }
        }
    }

    /// Puts a transaction after the only other one that stores a value or an item that it needs.
    fn seed(&mut self, id: u32) -> Result<(), Stop> {
        for step in self.problem.steps(id) {
            let value = match step.action {
                Action::Is(value)
                    if !step.after_own
                        && value != self.problem.cells[step.cell as usize].initial =>
                {
                    value
                }
                Action::Dequeue(item) if !step.fleeting && !self.queues.is_initial(item) => item,
                _ => continue,
            };
            if let &[source] = self.producers.get(value)
                && source != id
                && let Err(path) = self.clauses.graph.add(source, id, NONE)
            {
                return Err(Stop::Refuted(
                    path.iter().flat_map(|edge| edge.ends).collect(),
                ));
            }
        }
        Ok(())
    }

    /// The transactions that are present, in the current order.
    fn order(&self) -> Vec<u32> {
        let end = self.problem.ids().end;
        self.clauses
            .graph
            .order()
            .iter()
            .copied()
            .take_while(|&node| node != end)
            .filter(|&node| node < end)
            .collect()
    }

    /// Replays the order from the last checkpoint that still holds.
    fn replay(&mut self, meter: &mut Meter) -> Result<Vec<Demand>, Spent> {
        let unmoved = self.clauses.graph.take_unmoved();
        self.checkpoints.truncate(
            self.checkpoints
                .partition_point(|checkpoint| checkpoint.place <= unmoved),
        );
        let mut state = self
            .checkpoints
            .last()
            .expect("the first one always holds")
            .clone();
        let Self {
            problem,
            producers,
            queues,
            timeline,
            ..
        } = self;
        let (graph, timeline) = (&self.clauses.graph, *timeline);
        let mut replay = Replay {
            problem,
            graph,
            producers,
            queues,
            timeline,
            demands: Vec::new(),
            work: 0,
        };
        let (start, mut stop) = (state.place, graph.place(problem.ids().end) as usize);
        // Checkpoints are as far apart as they are large, so together they take linear space.
        let mut next_checkpoint = start + REACH.max(state.size());
        while state.place < stop
            && (replay.demands.is_empty() || replay.work < 4096 + 16 * problem.txns.len())
        {
            let id = graph.order()[state.place];
            state.place += 1;
            if problem.ids().contains(&id) {
                self.registers.run(id, &mut state.cells, &mut replay);
                state
                    .lines
                    .iter_mut()
                    .for_each(|line| line.run(id, &mut replay));
            }
            if replay.demands.is_empty() && state.place >= next_checkpoint {
                next_checkpoint += REACH.max(state.size());
                self.checkpoints.push(state.clone());
            } else if !replay.demands.is_empty() && self.fruitless >= FRUITLESS_ROUNDS {
                stop = stop.min(state.place + REACH);
            }
        }
        meter.spend((state.place - start + replay.work) / 4 + state.size() / 64)?;
        Ok(replay.demands)
    }
}

fn real_time_graph(problem: &Problem) -> Graph {
    let (end, required) = (problem.ids().end, problem.required());
    let ending = problem.txns.partition_point(|txn| txn.end != NONE) as u32;
    let point = |id: u32| end + 1 + id;
    let timed = (0..ending).flat_map(|id| [id, point(id)]);
    let mut graph = Graph::new(
        timed
            .chain(ending..required)
            .chain([end])
            .chain(required..end)
            .collect(),
    );
    let mut link = |from, to| assert!(graph.add(from, to, NONE).is_ok(), "real time has no cycle");
    for id in 0..ending {
        link(id, point(id));
        link(point(id), if id + 1 < ending { point(id + 1) } else { end });
    }
    (ending..required).for_each(|id| link(id, end));
    for (id, txn) in problem.ids().zip(&problem.txns) {
        if let Some(last) = problem
            .txns
            .partition_point(|other| other.precedes(txn))
            .checked_sub(1)
        {
            link(point(last as u32), id);
        }
    }
    graph
}
