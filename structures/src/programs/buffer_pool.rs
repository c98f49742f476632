//! A pool of buffers. The search for a free one uses relaxed reads, and only the claim is guarded.

use txfuzz_explore::{Entry, operations};
use txfuzz_sync::{Breaks, Flaw};

use super::{Program, Tx, Worker, ensure, entry};
use crate::Conflict;
use crate::aside::flaw;
use crate::stm::{RelaxedTl2, Stm};

static CLAIM_UNCHECKED: Flaw = Flaw::new(
    "claim-unchecked",
    "A buffer is claimed on the word of the relaxed search.",
)
.breaks(Breaks::Invariant);

/// A buffer's first cell holds its owner, or zero; its second what the owner has put in.
const BUFFERS: usize = 3;
const CONTENT: usize = BUFFERS;

operations! {
    /// The key is the buffer that the search tries first, and the item the owner.
    enum Job { Keep(Key, Item), Borrow(Key, Item) }
}

struct BufferPool;

impl Program for BufferPool {
    type Job = Job;
    const CELLS: usize = 2 * BUFFERS;
    const KEYS: usize = BUFFERS;

    fn run(job: Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        let (Job::Keep(first, owner) | Job::Borrow(first, owner)) = job;
        // Zero would read as nobody.
        let owner = if owner == 0 { i64::MIN } else { owner };
        let buffer = worker.atomically(|tx| {
            let owners = (0..BUFFERS).map(|buffer| tx.read_relaxed(buffer));
            let owners: Vec<i64> = owners.collect::<Result<_, _>>()?;
            let mut order = (0..BUFFERS).map(|offset| (first as usize + offset) % BUFFERS);
            let Some(buffer) = order.find(|&buffer| owners[buffer] == 0) else {
                return Ok(None);
            };
            let claim = |tx: &mut Tx<'_, _>| {
                tx.write(buffer, owner)?;
                tx.write(CONTENT + buffer, owner).map(|()| Some(buffer))
            };
            flaw!(CLAIM_UNCHECKED => return claim(tx));
            if tx.read(buffer)? != 0 {
                return Err(Conflict);
            }
            claim(tx)
        })?;
        let (Some(buffer), Job::Borrow(..)) = (buffer, job) else {
            return Ok(());
        };
        worker.atomically(|tx| {
            ensure(
                tx.read(buffer)? == owner,
                "a buffer is its owner's until it is freed",
            );
            tx.write(buffer, 0)?;
            tx.write(CONTENT + buffer, 0)
        })
    }

    fn invariant(cells: &[i64]) {
        ensure(
            cells[..BUFFERS] == cells[CONTENT..],
            "a buffer holds only its owner's content",
        );
    }
}

pub(super) fn subject() -> Entry {
    entry::<BufferPool, RelaxedTl2>("buffer-pool")
        .about("Lends buffers from a pool, with relaxed reads")
        .flaws(&[&CLAIM_UNCHECKED])
}
