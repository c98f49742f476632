//! Conflict serializability of a recorded history.

use petgraph::algo::{astar, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::Answer;
use crate::event::{Event, Op};
use crate::explain::Explanation;
use crate::explain::cycle::{Conflict, Mode};
use crate::history::History;
use crate::history::eras::Eras;
use crate::history::transaction::Status;
use crate::model::kind::Access;
use crate::question::Placed;
use crate::solve::outcome::Aim;
use crate::value::Value;

/// The latest write of a cell, and the reads since. Older accesses conflict through that write.
#[derive(Default)]
struct Accesses {
    write: Option<(u32, usize)>,
    reads: Vec<(u32, usize)>,
}

/// A pending commit counts as an abort, since a vertex less can only remove cycles.
pub(crate) fn answer(history: &History, aim: Aim) -> Answer {
    let graph = conflict_graph(history);
    match toposort(&graph, None) {
        Ok(mut nodes) => {
            // Conflicts follow real time, so none runs against the eras.
            let eras = Eras::of(history);
            nodes.sort_by_key(|node| eras.span(node.index() as u32));
            let order = nodes.into_iter().map(|node| Placed {
                index: node.index() as u32,
                commits: true,
            });
            Answer::Pass(Some(
                order
                    .filter(|placed| history.at(placed.index).status() == Status::Committed)
                    .collect(),
            ))
        }
        Err(_) => Answer::Violation(
            (aim == Aim::Blame)
                .then(|| Box::new(Explanation::of_cycle(history, &short_cycle(&graph)))),
        ),
    }
}

fn conflict_graph(history: &History) -> DiGraph<(), Conflict> {
    let mut graph = DiGraph::new();
    for _ in history.transactions() {
        graph.add_node(());
    }
    let mut cells: FxHashMap<(usize, &Value), Accesses> = FxHashMap::default();
    let mut touch = |index: u32, position: usize, op, mode: Mode| {
        let cell = cells.entry(history.place(op)).or_default();
        let mut conflict = |(other, earlier): (u32, usize), earlier_mode| {
            if other != index {
                graph.add_edge(
                    other.into(),
                    index.into(),
                    Conflict {
                        earlier: (earlier, earlier_mode),
                        later: (position, mode),
                    },
                );
            }
        };
        cell.write
            .into_iter()
            .for_each(|write| conflict(write, Mode::Write));
        if mode == Mode::Write {
            cell.reads
                .drain(..)
                .for_each(|read| conflict(read, Mode::Read));
            cell.write = Some((index, position));
        } else {
            cell.reads.push((index, position));
        }
    };
    let reads = |op: &Op| !matches!(history.access(op).1, Access::Write(_));
    let writes = |op: &Op| !reads(op) || op.result().is_some() && history.stored(op).is_some();
    for (position, (transaction, event)) in history.owned_events().enumerate() {
        match event {
            _ if transaction.status() != Status::Committed => {}
            Event::Op(op) if reads(op) => touch(transaction.index(), position, op, Mode::Read),
            Event::Commit => {
                for (position, op) in transaction.positioned_ops().filter(|(_, op)| writes(op)) {
                    touch(transaction.index(), position, op, Mode::Write);
                }
            }
            _ => {}
        }
    }
    graph
}

/// A shortest cycle through the first transaction that lies on any.
fn short_cycle(graph: &DiGraph<(), Conflict>) -> Vec<Conflict> {
    let cyclic = kosaraju_scc(graph)
        .into_iter()
        .filter(|component| component.len() > 1);
    let start = cyclic.flatten().min().expect("the graph has a cycle");
    let closes = |node: NodeIndex| graph.contains_edge(node, start);
    let (_, path) = astar(graph, start, closes, |_| 1, |_| 0).expect("the start lies on a cycle");
    let hops = path.iter().zip(path.iter().skip(1).chain([&start]));
    hops.filter_map(|(&from, &to)| Some(graph[graph.find_edge(from, to)?]))
        .collect()
}
