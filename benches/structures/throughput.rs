//! Committed transactions per second on real threads, beside a mutex around a collection of `std`.
//!
//! It belongs to `txfuzz-structures`, so that it can be built without the harness:
//! `cargo bench -p txfuzz-structures --bench throughput`.

use std::collections::{BTreeMap, VecDeque};
use std::hint::black_box;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_structures::lftt::Operation::{Contains, Delete, Insert};
use txfuzz_structures::stm::{self, Stm};
use txfuzz_structures::{lftt, tdsl};

const THREADS: [usize; 2] = [1, 2];
const TRIAL: Duration = Duration::from_millis(200);
const TRIALS: usize = 5;
const CELLS: usize = 1_024;

/// Looks two keys up and moves a third. Even keys stay, and each thread moves odd ones of its own,
/// so every operation succeeds and LFTT, which aborts on a failing one, does the same work.
#[derive(Clone, Copy)]
struct Step {
    lookups: [usize; 2],
    from: usize,
    to: usize,
}

/// One thread's share of the odd keys: those that are present, and as many that are not.
struct Mover {
    rng: SmallRng,
    keys: usize,
    present: Vec<usize>,
    absent: Vec<usize>,
}

impl Mover {
    /// What a structure holds at the start, of the keys below `keys`.
    fn initial(keys: usize) -> impl DoubleEndedIterator<Item = usize> {
        (0..keys).filter(|key| key % 4 != 3)
    }

    fn new(thread: usize, threads: usize, keys: usize) -> Self {
        let own = |offset| (thread * 4 + offset..keys).step_by(threads * 4).collect();
        let rng = SmallRng::seed_from_u64(thread as u64);
        Self {
            rng,
            keys,
            present: own(1),
            absent: own(3),
        }
    }

    fn next(&mut self) -> Step {
        let [from, to] = [(); 2].map(|()| self.rng.random_range(0..self.present.len()));
        std::mem::swap(&mut self.present[from], &mut self.absent[to]);
        Step {
            lookups: [(); 2].map(|()| self.rng.random_range(0..self.keys) & !1),
            from: self.absent[to],
            to: self.present[from],
        }
    }
}

/// The transactions per second of `threads` threads that `run` one step after another.
fn rate(threads: usize, keys: usize, run: impl Fn(Step) + Sync) -> f64 {
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    let work = |thread: usize| {
        // Left alone, two threads often share one core for all of a short trial, and never contend.
        if let Some(&core) = cores.get(thread) {
            core_affinity::set_for_current(core);
        }
        let (mut mover, mut done) = (Mover::new(thread, threads, keys), 0_u32);
        let started = Instant::now();
        while started.elapsed() < TRIAL {
            (0..100).for_each(|_| run(mover.next()));
            done += 100;
        }
        f64::from(done) / started.elapsed().as_secs_f64()
    };
    std::thread::scope(|scope| {
        let workers = Vec::from_iter((0..threads).map(|thread| scope.spawn(move || work(thread))));
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap())
            .sum()
    })
}

fn lftt_set<const LEVELS: usize>(threads: usize, keys: usize) -> f64 {
    let set = lftt::SkipList::<usize, LEVELS>::new();
    Mover::initial(keys)
        .rev()
        .for_each(|key| assert!(set.insert(key)));
    rate(
        threads,
        keys,
        |Step {
             lookups: [a, b],
             from,
             to,
         }| {
            let operations = [Contains(a), Contains(b), Delete(from), Insert(to)];
            // Only a conflict can abort it.
            while set.execute(operations) != lftt::Outcome::Committed {}
        },
    )
}

fn tdsl_map(threads: usize, keys: usize) -> f64 {
    let clock = tdsl::Clock::new();
    let map = tdsl::SkipList::<usize, usize>::new(&clock);
    Mover::initial(keys).for_each(|key| assert!(map.singleton().put(key, key).is_none()));
    rate(
        threads,
        keys,
        |Step {
             lookups: [a, b],
             from,
             to,
         }| {
            clock.atomically(|tx| {
                black_box((map.get(tx, &a)?, map.get(tx, &b)?));
                let value = map.remove(tx, &from)?.expect("only this thread moves it");
                map.put(tx, to, value)
            });
        },
    )
}

fn locked_map(threads: usize, keys: usize) -> f64 {
    let map = Mutex::new(BTreeMap::from_iter(
        Mover::initial(keys).map(|key| (key, key)),
    ));
    rate(
        threads,
        keys,
        |Step {
             lookups: [a, b],
             from,
             to,
         }| {
            let mut map = map.lock().unwrap();
            black_box((map.get(&a), map.get(&b)));
            let value = map.remove(&from).expect("only this thread moves it");
            map.insert(to, value);
        },
    )
}

fn tdsl_queue(threads: usize, items: usize) -> f64 {
    let clock = tdsl::Clock::new();
    let queue = tdsl::Queue::new(&clock);
    (0..items).for_each(|item| queue.singleton().enqueue(item));
    rate(threads, items, |step| {
        black_box(clock.atomically(|tx| {
            queue.enqueue(tx, step.to)?;
            queue.dequeue(tx)
        }));
    })
}

fn locked_queue(threads: usize, items: usize) -> f64 {
    let queue = Mutex::new(VecDeque::from_iter(0..items));
    rate(threads, items, |step| {
        let mut queue = queue.lock().unwrap();
        queue.push_back(step.to);
        black_box(queue.pop_front());
    })
}

/// Moves one unit between two cells.
fn memory<M: Stm>(threads: usize, cells: usize) -> f64 {
    let memory = M::new(cells);
    rate(threads, cells, |step| {
        memory.atomically(|tx| {
            for (cell, change) in step.lookups.into_iter().zip([-1, 1]) {
                let value = tx.read(cell)?;
                tx.write(cell, value + change)?;
            }
            Ok(())
        });
    })
}

fn locked_memory(threads: usize, cells: usize) -> f64 {
    let memory = Mutex::new(vec![0_i64; cells]);
    rate(
        threads,
        cells,
        |Step {
             lookups: [a, b], ..
         }| {
            let mut memory = memory.lock().unwrap();
            memory[a] -= 1;
            memory[b] += 1;
        },
    )
}

type Trial = fn(usize, usize) -> f64;

const ROWS: [(&str, usize, Trial, Trial); 10] = [
    ("lftt-list", 128, lftt_set::<1>, locked_map),
    ("lftt-skiplist", 1 << 16, lftt_set::<16>, locked_map),
    ("tdsl-skiplist", 1 << 16, tdsl_map, locked_map),
    ("tdsl-queue", 128, tdsl_queue, locked_queue),
    ("stm-seq", CELLS, memory::<stm::Sequential>, locked_memory),
    (
        "stm-2pl",
        CELLS,
        memory::<stm::TwoPhaseLocking>,
        locked_memory,
    ),
    ("stm-dstm", CELLS, memory::<stm::Dstm>, locked_memory),
    ("stm-tl2", CELLS, memory::<stm::Tl2>, locked_memory),
    ("stm-occ", CELLS, memory::<stm::Occ>, locked_memory),
    (
        "stm-si",
        CELLS,
        memory::<stm::SnapshotIsolation>,
        locked_memory,
    ),
];

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    if cfg!(feature = "harness") {
        println!("These are the harness's primitives; for the real ones add -p txfuzz-structures.");
    }
    println!("structure        size  threads  million/s   mutex   ratio");
    for (name, size, ours, locked) in ROWS {
        for threads in THREADS {
            // In turns, and the best of each: on a shared machine, noise only ever slows.
            let trials = (0..TRIALS).map(|_| [ours, locked].map(|run| run(threads, size) / 1e6));
            let [ours, locked] = trials.fold([0.0_f64; 2], |[a, b], [x, y]| [a.max(x), b.max(y)]);
            let ratio = ours / locked;
            println!("{name:14} {size:6} {threads:8} {ours:10.2} {locked:7.2} {ratio:7.2}");
        }
    }
}
