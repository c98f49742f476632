//! Programs that mix transactional and plain accesses.

use txfuzz_explore::{Condition, Entry, operations};

use super::{Program, Worker, ensure, entry};
use crate::Conflict;
use crate::stm::{Stm, Tl2};

operations! {
    enum Publishing { Publish, Consume }
}

/// One thread claims the data, fills it in plainly, and publishes it through a transaction.
struct Publication;

const STATE: usize = 0;
const DATA: usize = 1;
const CLAIMED: i64 = 1;
const PUBLISHED: i64 = 2;
const CONTENT: i64 = 42;

impl Program for Publication {
    type Job = Publishing;
    const CELLS: usize = 2;

    fn run(job: Publishing, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        match job {
            Publishing::Publish => {
                let is_mine = worker.atomically(|tx| match tx.read(STATE)? {
                    0 => tx.write(STATE, CLAIMED).map(|()| true),
                    _ => Ok(false),
                })?;
                if is_mine {
                    worker.store(DATA, CONTENT);
                    worker.atomically(|tx| tx.write(STATE, PUBLISHED))?;
                }
            }
            Publishing::Consume => {
                if worker.atomically(|tx| tx.read(STATE))? == PUBLISHED {
                    ensure(worker.load(DATA) == CONTENT, "published data is complete");
                }
            }
        }
        Ok(())
    }
}

operations! {
    enum Counting { Add, AddPlainly }
}

/// A counter that some threads increment in a transaction, and others just so.
struct UnguardedCounter;

impl Program for UnguardedCounter {
    type Job = Counting;
    const CELLS: usize = 1;

    fn run(job: Counting, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        match job {
            Counting::Add => worker.atomically(|tx| {
                let count = tx.read(0)?;
                tx.write(0, count + 1)
            })?,
            Counting::AddPlainly => worker.store(0, worker.load(0) + 1),
        }
        Ok(())
    }
}

pub(super) fn subjects() -> [Entry; 2] {
    [
        entry::<Publication, Tl2>("publication")
            .about("Plain data that a transaction publishes: race-free, but against the discipline")
            .claims(Condition::RaceFreedom),
        entry::<UnguardedCounter, Tl2>("unguarded-counter")
            .about("A counter that is incremented inside and outside transactions")
            .claims(Condition::RaceFreedom)
            .meant_to_fail(),
    ]
}
