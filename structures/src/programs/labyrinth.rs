//! STAMP's Labyrinth: routes wires through a grid so that none cross.
//!
//! A transaction reads the whole grid and writes one route. Under snapshot isolation two routes
//! can each miss the other, which is not serializable; but two that cross write the same cell.

use std::collections::VecDeque;

use txfuzz_explore::{Entry, operations};
use txfuzz_sync::{Breaks, Flaw};

use super::{Program, Tx, Worker, ensure, entry};
use crate::Conflict;
use crate::aside::flaw;
use crate::stm::{SnapshotIsolation, Stm};

static PLAN_THEN_LAY: Flaw = Flaw::new(
    "plan-then-lay",
    "A route is planned in one transaction and laid in the next, without a second look.",
)
.breaks(Breaks::Invariant);

const COLUMNS: usize = 3;
const CELLS: usize = 2 * COLUMNS;

/// A cell holds its wire's name times this, plus the wire's length.
const LENGTHS: i64 = CELLS as i64 + 1;

operations! {
    enum Job { Route(Key, Key, Item) }
}

struct Labyrinth;

impl Program for Labyrinth {
    type Job = Job;
    const CELLS: usize = CELLS;
    const KEYS: usize = CELLS;

    fn run(Job::Route(from, to, wire): Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        let (from, to) = (from as usize, to as usize);
        let ensure_joins = |route: Vec<usize>| {
            if let (Some(&first), Some(&last)) = (route.first(), route.last()) {
                let is_connected = route.windows(2).all(|pair| are_adjacent(pair[0], pair[1]));
                ensure(
                    (first, last) == (from, to) && is_connected,
                    "a route joins its ends",
                );
            }
        };
        flaw!(PLAN_THEN_LAY => {
            let route = worker.atomically(|tx| plan(tx, from, to))?;
            return worker.atomically(|tx| lay(tx, route, wire)).map(ensure_joins);
        });
        let laid =
            worker.atomically(|tx| plan(tx, from, to).and_then(|route| lay(tx, route, wire)));
        laid.map(ensure_joins)
    }

    fn invariant(cells: &[i64]) {
        for &mark in cells.iter().filter(|&&mark| mark != 0) {
            // A scenario file may give two wires one name.
            let laid = cells.iter().filter(|&&other| other == mark).count() as i64;
            ensure(
                laid % mark.rem_euclid(LENGTHS) == 0,
                "every wire is whole, so none cross",
            );
        }
    }
}

fn are_adjacent(a: usize, b: usize) -> bool {
    (a / COLUMNS).abs_diff(b / COLUMNS) + (a % COLUMNS).abs_diff(b % COLUMNS) == 1
}

/// A shortest route through free cells, or else an empty one.
fn plan(tx: &mut Tx<'_, impl Stm>, from: usize, to: usize) -> Result<Vec<usize>, Conflict> {
    let is_free = (0..CELLS).map(|cell| Ok(tx.read(cell)? == 0));
    let mut is_free: Vec<bool> = is_free.collect::<Result<_, _>>()?;
    let mut routes = VecDeque::from([vec![from]]);
    while let Some(route) = routes.pop_front() {
        let end = route[route.len() - 1];
        if !std::mem::take(&mut is_free[end]) {
            continue;
        }
        if end == to {
            return Ok(route);
        }
        let next = (0..CELLS).filter(|&next| are_adjacent(end, next));
        routes.extend(next.map(|next| [&route[..], &[next]].concat()));
    }
    Ok(Vec::new())
}

fn lay(tx: &mut Tx<'_, impl Stm>, route: Vec<usize>, wire: i64) -> Result<Vec<usize>, Conflict> {
    let mark = wire % (i64::MAX / LENGTHS) * LENGTHS + route.len() as i64;
    route.iter().try_for_each(|&cell| tx.write(cell, mark))?;
    Ok(route)
}

pub(super) fn subject() -> Entry {
    entry::<Labyrinth, SnapshotIsolation>("labyrinth")
        .about("Routes wires through a grid, on stm-si")
        .flaws(&[&PLAN_THEN_LAY])
}
