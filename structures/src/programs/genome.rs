//! The sorted list of STAMP's Genome.
//!
//! An insertion walks the list with relaxed reads, so others may change the part behind it. Only
//! the link that it replaces has to stay as it was.

use txfuzz_explore::{Entry, operations};
use txfuzz_sync::{Breaks, Flaw};

use super::{Program, Tx, Worker, ensure, entry};
use crate::Conflict;
use crate::aside::flaw;
use crate::stm::{RelaxedTl2, Stm};

static LINK_READ_RELAXED: Flaw = Flaw::new(
    "link-read-relaxed",
    "The link that an insertion replaces is read as loosely as the rest of the walk.",
)
.breaks(Breaks::Invariant);

/// Cell `n` holds the node after node `n`, or zero if that is not in the list. Node 0 is the head.
const NODES: usize = 6;
const END: i64 = NODES as i64;

operations! {
    enum Job { Insert(Key) }
}

struct Genome;

/// The head's zero means an empty list.
fn successor(link: i64) -> i64 {
    if link == 0 { END } else { link }
}

impl Program for Genome {
    type Job = Job;
    const CELLS: usize = NODES;
    const KEYS: usize = NODES - 1;

    fn run(Job::Insert(key): Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        let node = key + 1;
        worker.atomically(|tx| {
            let (mut before, mut after) = (0, successor(tx.read_relaxed(0)?));
            while after < node {
                (before, after) = (after as usize, successor(tx.read_relaxed(after as usize)?));
            }
            if after == node {
                return Ok(());
            }
            let link = |tx: &mut Tx<'_, _>| {
                tx.write(node as usize, after)?;
                tx.write(before, node)
            };
            flaw!(LINK_READ_RELAXED => return link(tx));
            if successor(tx.read(before)?) != after {
                return Err(Conflict);
            }
            link(tx)
        })?;
        let link = worker.atomically(|tx| tx.read(node as usize))?;
        ensure(link != 0, "an inserted node stays in the list");
        Ok(())
    }

    fn invariant(cells: &[i64]) {
        let members = (1..END).filter(|&node| cells[node as usize] != 0);
        let mut link = successor(cells[0]);
        for node in members.chain([END]) {
            ensure(link == node, "the list runs through all its nodes in order");
            link = cells.get(node as usize).copied().unwrap_or(END);
        }
    }
}

pub(super) fn subject() -> Entry {
    entry::<Genome, RelaxedTl2>("genome")
        .about("Inserts into a sorted list, with relaxed reads")
        .flaws(&[&LINK_READ_RELAXED])
}
