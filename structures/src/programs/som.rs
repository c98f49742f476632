//! A self-organising map: the node nearest to a sample, and its neighbours, move toward it.
//!
//! The search for that node uses relaxed reads, since one that was nearest a moment ago will do.
//! The moves must not be lost.

use txfuzz_explore::{Entry, operations};
use txfuzz_sync::{Breaks, Flaw};

use super::{Program, Tx, Worker, ensure, entry};
use crate::Conflict;
use crate::aside::flaw;
use crate::stm::{RelaxedTl2, Stm};

static MOVE_FROM_SEARCH: Flaw = Flaw::new(
    "move-from-search",
    "A node is moved from where the relaxed search saw it, so a move in between is lost.",
)
.breaks(Breaks::Invariant);

/// The nodes lie on a line, this far apart at first.
const SPACING: i64 = 64;
const NODES: usize = 4;

/// A node's first cell holds how far it has moved. Its second adds the moves up, as a check.
const LEDGER: usize = NODES;

operations! {
    enum Job { Learn(Key) }
}

struct Som;

fn weight(node: usize, moved: i64) -> i64 {
    node as i64 * SPACING + moved
}

impl Program for Som {
    type Job = Job;
    const CELLS: usize = 2 * NODES;
    const KEYS: usize = NODES;

    fn run(Job::Learn(key): Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        let sample = key * SPACING + SPACING / 4;
        worker.atomically(|tx| {
            let seen = (0..NODES).map(|node| tx.read_relaxed(node));
            let seen: Vec<i64> = seen.collect::<Result<_, _>>()?;
            let distance = |node: usize, moved: i64| weight(node, moved).abs_diff(sample);
            let nearest = (0..NODES)
                .min_by_key(|&node| distance(node, seen[node]))
                .unwrap_or(0);
            let shift = |tx: &mut Tx<'_, _>, node, moved: i64, booked: i64| {
                let step = (sample - weight(node, moved)) / 4;
                ensure(
                    distance(node, moved + step) <= distance(node, moved),
                    "a node moves nearer",
                );
                tx.write(node, moved + step)?;
                tx.write(LEDGER + node, booked + step)
            };
            for node in (0..NODES).filter(|node| node.abs_diff(nearest) <= 1) {
                flaw!(MOVE_FROM_SEARCH => {
                    let booked = tx.read_relaxed(LEDGER + node)?;
                    shift(tx, node, seen[node], booked)?;
                    continue
                });
                let (moved, booked) = (tx.read(node)?, tx.read(LEDGER + node)?);
                shift(tx, node, moved, booked)?;
            }
            Ok(())
        })
    }

    fn invariant(cells: &[i64]) {
        ensure(
            cells[..NODES] == cells[LEDGER..],
            "every node has made all its moves",
        );
    }
}

pub(super) fn subject() -> Entry {
    entry::<Som, RelaxedTl2>("som")
        .about("Trains a self-organising map, with relaxed reads")
        .flaws(&[&MOVE_FROM_SEARCH])
}
