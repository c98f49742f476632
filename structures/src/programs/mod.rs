//! Programs on a transactional memory, tested against their own invariants.
//!
//! ```
//! use txfuzz_explore::operations;
//! use txfuzz_structures::Conflict;
//! use txfuzz_structures::programs::{Program, Worker, ensure, entry};
//! use txfuzz_structures::stm::{Stm, Tl2};
//!
//! operations! { enum Job { Give(Key) } }
//!
//! struct Swap;
//!
//! impl Program for Swap {
//!     type Job = Job;
//!     const CELLS: usize = 2;
//!     const KEYS: usize = 2;
//!
//!     fn run(Job::Give(from): Job, worker: &Worker<impl Stm>) -> Result<(), Conflict> {
//!         let (from, to) = (from as usize, 1 - from as usize);
//!         worker.atomically(|tx| {
//!             let (mine, theirs) = (tx.read(from)?, tx.read(to)?);
//!             tx.write(from, mine - 1)?;
//!             tx.write(to, theirs + 1)
//!         })
//!     }
//!
//!     fn invariant(cells: &[i64]) {
//!         ensure(cells[0] + cells[1] == 0, "nothing is made or lost");
//!     }
//! }
//!
//! entry::<Swap, Tl2>("swap").test();
//! ```

mod bank;
mod buffer_pool;
mod genome;
mod labyrinth;
mod races;
mod som;
mod worker;

use std::marker::PhantomData;

use txfuzz_explore::program::{Log, Process, break_invariant};
use txfuzz_explore::{Abort, Entry, Operation};

pub use worker::{Tx, Worker};

use self::worker::Shared;
use crate::Conflict;
use crate::stm::Stm;

/// Jobs that work on numbered cells, all zero at first, and what must hold of those cells.
pub trait Program: 'static {
    /// What a thread can be asked to do. Declare it with [`operations!`](txfuzz_explore::operations).
    type Job: Operation;

    /// The size of the memory.
    const CELLS: usize;

    /// A job's `Key` arguments are below this.
    const KEYS: usize = 1;

    /// Does one job. State its assertions and post-conditions with [`ensure`].
    ///
    /// # Errors
    /// A transaction lost a conflict. The job is given up, and must succeed when it runs alone.
    fn run(job: Self::Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict>;

    /// Calls [`ensure`] on whatever must hold after every commit.
    fn invariant(_cells: &[i64]) {}
}

/// The program `P` on the memory `M`, as a subject.
pub fn entry<P: Program, M: Stm>(name: &'static str) -> Entry {
    Entry::process::<On<P, M>>(name).keys(0..P::KEYS as i64)
}

/// Ends the execution with a finding of the kind `invariant` unless `holds`.
#[track_caller]
pub fn ensure(holds: bool, claim: &str) {
    if !holds {
        break_invariant(format_args!("it does not hold that {claim}."));
    }
}

struct On<P, M>(Shared<M>, PhantomData<fn() -> P>);

impl<P: Program, M: Stm> Process for On<P, M> {
    type Job = P::Job;

    fn new() -> Self {
        Self(Shared::new(P::CELLS, P::invariant), PhantomData)
    }

    fn run(&self, job: P::Job, log: &Log<'_>) -> Result<(), Abort> {
        Ok(P::run(job, &Worker::new(&self.0, log))?)
    }

    fn audit(&self, log: &Log<'_>) -> Result<(), Abort> {
        Ok(Worker::new(&self.0, log).audit()?)
    }
}

pub(crate) fn subjects() -> Vec<Entry> {
    let mut subjects = vec![
        labyrinth::subject(),
        genome::subject(),
        som::subject(),
        buffer_pool::subject(),
    ];
    subjects.extend(bank::subjects());
    subjects.extend(races::subjects());
    subjects
}
