//! A workload on real threads for a transactional memory, with or without the monitor.

use std::hint::black_box;

use rand::prelude::*;
use rand::rngs::SmallRng;
use txfuzz_check::monitor::Log;
use txfuzz_structures::Conflict;
use txfuzz_structures::stm::{Stm, Transaction};

/// Each transaction reads two random cells, computes for a while, and writes the first.
#[derive(Clone, Copy)]
pub struct Workload {
    pub threads: usize,
    pub cells: usize,
    /// How many each thread commits.
    pub transactions: usize,
    /// The turns of an empty loop between the reads and the write.
    pub work: usize,
}

/// Runs the workload on a new memory, until it is done or `stops`, and gives the logs back.
pub fn run<M: Stm>(
    workload: Workload,
    logs: Option<Vec<Log>>,
    stops: impl Fn() -> bool + Sync,
) -> Vec<Log> {
    let (memory, stops) = (&M::new(workload.cells), &stops);
    let mut logs = logs.into_iter().flatten();
    std::thread::scope(|scope| {
        let workers = (0..workload.threads as u64).map(|seed| {
            let mut log = logs.next();
            scope.spawn(move || {
                let mut rng = SmallRng::seed_from_u64(seed);
                for _ in (0..workload.transactions).take_while(|_| !stops()) {
                    let cells = [(); 2].map(|()| rng.random_range(0..workload.cells));
                    while attempt(memory, cells, workload.work, log.as_mut()).is_err() {}
                }
                log
            })
        });
        Vec::from_iter(workers)
            .into_iter()
            .filter_map(|worker| worker.join().expect("a worker panicked"))
            .collect()
    })
}

fn attempt<M: Stm>(
    memory: &M,
    cells: [usize; 2],
    work: usize,
    log: Option<&mut Log>,
) -> Result<(), Conflict> {
    let mut tx = memory.begin();
    let Some(log) = log else {
        body(&mut tx, cells, work, Transaction::read)?;
        return tx.commit();
    };
    log.begin();
    body(&mut tx, cells, work, |tx, cell| {
        log.read(cell, || tx.read(cell))
    })
    .inspect_err(|_| log.abort())?;
    log.write(cells[0]);
    log.commit(|| tx.commit())
}

fn body<'m, M: Stm>(
    tx: &mut Transaction<'m, M>,
    [one, other]: [usize; 2],
    work: usize,
    mut read: impl FnMut(&mut Transaction<'m, M>, usize) -> Result<i64, Conflict>,
) -> Result<(), Conflict> {
    let sum = read(tx, one)?.wrapping_add(read(tx, other)?);
    (0..work).for_each(|turn| _ = black_box(turn));
    tx.write(one, sum.wrapping_add(1))
}
