//! Random programs. Each draws on a few families of primitives and on few words, so that they meet.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use txfuzz_subject::MemoryModel;

use super::interpreter::{self, Grain};
use super::program::*;

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Atomics,
    Locks,
    Waits,
    Epochs,
    Panics,
    Counts,
}

/// The program of `seed`.
pub fn program(seed: u64) -> Program {
    let mut rng = SmallRng::seed_from_u64(seed);
    // A search stops at its first failure, so a program that can fail tests less.
    let may_fail = rng.random_ratio(1, 4);
    let memory = *[MemoryModel::Sc, MemoryModel::Weak]
        .choose(&mut rng)
        .unwrap();
    let families = families(&mut rng);
    loop {
        let program = Generator::new(&mut rng, &families).program(memory);
        let is_simple = program.ops().all(|op| op.id < MAX_OPS);
        if is_simple && (may_fail || !can_fail(&program)) {
            return program;
        }
    }
}

fn can_fail(program: &Program) -> bool {
    program.has(|verb| verb.is_endless() || matches!(verb, Verb::Locked(..) | Verb::Use(_)))
        && interpreter::run(program, Grain::Steps).can_fail()
}

fn families(rng: &mut SmallRng) -> Vec<Family> {
    use Family::*;
    let count = *[0, 0, 1, 1, 1, 1, 2, 2].choose(rng).unwrap();
    let others = [Locks, Locks, Waits, Waits, Epochs, Epochs, Panics, Counts];
    let mut families: Vec<_> = others.sample(rng, count).copied().collect();
    if families.contains(&Panics) {
        families.push(Locks);
    }
    families.push(Atomics);
    families
}

struct Generator<'a> {
    rng: &'a mut SmallRng,
    families: &'a [Family],
    words: usize,
    locks: Vec<Lock>,
    /// Out of four, how many accesses are `SeqCst` for certain.
    strength: u32,
    next_id: usize,
    /// The reads of this thread that a branch may test.
    reads: Vec<usize>,
}

impl<'a> Generator<'a> {
    fn new(rng: &'a mut SmallRng, families: &'a [Family]) -> Self {
        use Lock::{Mutex, RwLock};
        let locks: [&[Lock]; 6] = [
            &[Mutex(0)],
            &[RwLock(0)],
            &[RwLock(0)],
            &[Mutex(0), Mutex(1)],
            &[Mutex(0), RwLock(0)],
            &[RwLock(0), RwLock(1)],
        ];
        Self {
            words: *[1, 2, 2, 2, 2, WORDS].choose(rng).unwrap(),
            locks: locks.choose(rng).unwrap().to_vec(),
            strength: *[0, 0, 1, 3].choose(rng).unwrap(),
            next_id: 0,
            reads: Vec::new(),
            rng,
            families,
        }
    }

    fn program(mut self, memory: MemoryModel) -> Program {
        let count = self.pick(&[2, 2, 2, 2, 3]);
        let mut threads: Vec<_> = (0..count).map(|_| self.thread(count)).collect();
        if memory == MemoryModel::Weak && self.words < WORDS && self.rng.random_ratio(1, 4) {
            self.add_witness(&mut threads);
        }
        let size = self.pick(&[0, 1, 1]) * usize::from(self.families.contains(&Family::Counts));
        let destructor = self.detached(size);
        Program {
            memory,
            threads,
            destructor,
        }
    }

    /// A store before all of one thread and a load after all of another, of a word of their own. It
    /// shows whether what lies between them synchronises.
    fn add_witness(&mut self, threads: &mut [Vec<Block>]) {
        threads[0][0].insert(0, self.leaf(Verb::Store(WORDS - 1, 1, Relaxed)));
        let last = threads[1].last_mut().unwrap();
        last.push(self.leaf(Verb::Load(WORDS - 1, Relaxed)));
    }

    fn thread(&mut self, threads: usize) -> Vec<Block> {
        self.reads.clear();
        let size = match (threads, self.families) {
            (2, [Family::Atomics]) => self.pick(&[2, 2, 3, 3, 3, 4]),
            (2, _) => self.pick(&[1, 2, 2, 2, 3, 3]),
            (_, [Family::Atomics]) => self.pick(&[1, 1, 2, 2, 3]),
            _ => self.pick(&[1, 1, 1, 2]),
        };
        let mut sizes = vec![size];
        if size > 1 && self.rng.random_ratio(1, 6) {
            sizes = vec![size / 2, size - size / 2];
        }
        let transaction = |size| self.block(size, Context::default());
        sizes.into_iter().map(transaction).collect()
    }

    fn detached(&mut self, size: usize) -> Block {
        let reads = std::mem::take(&mut self.reads);
        let block = self.block(size, Context::DETACHED);
        self.reads = reads;
        block
    }

    fn block(&mut self, mut size: usize, context: Context) -> Block {
        let mut block = Block::new();
        while size > 0 {
            let verb = self.verb(context);
            if context.admits(verb) {
                size -= 1;
                block.push(self.op(verb, &mut size, context));
            }
        }
        block
    }

    /// Takes the operations inside it out of `size`, but for those without which it means nothing.
    fn op(&mut self, verb: Verb, size: &mut usize, context: Context) -> Op {
        let mut op = self.leaf(verb);
        let least = match verb {
            Verb::Await(..) | Verb::Locked(..) | Verb::Retire => self.pick(&[0, 0, 1]),
            Verb::If(..) | Verb::Pinned | Verb::Defer | Verb::Catch | Verb::Finally => 1,
            _ => return op,
        };
        let taken = self.rng.random_range(0..=*size);
        *size -= taken;
        op.body = match verb.makes_garbage() {
            true => self.detached(taken.max(least)),
            false => self.block(taken.max(least), context.of_body(verb)),
        };
        match verb {
            Verb::Finally => op.tail = self.block(1, context.of_tail(verb)),
            Verb::Locked(_, Hold::Downgraded, _) if self.rng.random() => {
                op.tail = self.block(1, context);
            }
            Verb::Await(Until::Swapped(word, _) | Until::Exchanged(word, _), _) => {
                let unlock = Verb::Store(word, 0, self.store_order());
                op.body.push(self.leaf(unlock));
            }
            _ => {}
        }
        let can_panic = context.of_body(verb).admits(Verb::Panic);
        if can_panic && verb != Verb::Catch && self.rng.random() {
            op.body.push(self.leaf(Verb::Panic));
        }
        op
    }

    fn leaf(&mut self, verb: Verb) -> Op {
        use Verb::{CompareExchange, Increment, Load, Swap};
        let id = self.next_id;
        self.next_id += 1;
        if matches!(
            verb,
            Load(..) | Swap(..) | Increment(..) | CompareExchange(..)
        ) {
            self.reads.push(id);
        }
        Op {
            id,
            verb,
            body: Block::new(),
            tail: Block::new(),
        }
    }

    fn verb(&mut self, context: Context) -> Verb {
        use Count::*;
        match self.pick(self.families) {
            Family::Atomics => self.atomic(),
            Family::Locks => self.lock(),
            Family::Waits => Verb::Await(self.until(), self.retry()),
            Family::Epochs if context.admits(Verb::Flush) => {
                let usage = Verb::Use(self.pick(&[Relaxed, Acquire, Acquire, Acquire, SeqCst]));
                let (defer, retire) = (Verb::Defer, Verb::Retire);
                self.pick(&[
                    defer,
                    defer,
                    retire,
                    retire,
                    Verb::Flush,
                    Verb::Pinned,
                    usage,
                ])
            }
            Family::Epochs if self.rng.random_ratio(1, 8) => Verb::Use(Acquire),
            Family::Epochs => Verb::Pinned,
            Family::Panics if context.admits(Verb::Panic) => Verb::Finally,
            Family::Panics => Verb::Catch,
            Family::Counts => {
                let counts = [
                    Clone, Drop, Drop, Drop, Owners, Downgrade, Upgrade, DropWeak,
                ];
                Verb::Counted(self.pick(&counts))
            }
        }
    }

    fn atomic(&mut self) -> Verb {
        let (word, value) = (self.word(), self.pick(&[0, 1, 1, 1, 2, 2]));
        let expected = self.pick(&[0, 0, 1, 1, 2]);
        match self.rng.random_range(0..16) {
            0..5 => Verb::Load(word, self.load_order()),
            5..10 => Verb::Store(word, value, self.store_order()),
            10 => Verb::Swap(word, value, self.update_order()),
            11 => Verb::Increment(word, self.update_order()),
            12 => {
                let (success, failure) = (self.update_order(), self.load_order());
                Verb::CompareExchange(word, expected, value, success, failure)
            }
            13 if !self.reads.is_empty() => {
                Verb::If(*self.reads.choose(self.rng).unwrap(), expected)
            }
            _ => Verb::Fence(self.order(&[Acquire, Release, AcqRel, SeqCst])),
        }
    }

    fn lock(&mut self) -> Verb {
        let lock = *self.locks.choose(self.rng).unwrap();
        if self.families.contains(&Family::Panics) && self.rng.random_ratio(1, 4) {
            return self.pick(&[Verb::IsPoisoned(lock), Verb::ClearPoison(lock)]);
        }
        use Hold::{Downgraded, Exclusive, Shared};
        let hold = match lock {
            Lock::Mutex(_) => Exclusive,
            Lock::RwLock(_) => {
                self.pick(&[Shared, Shared, Shared, Exclusive, Exclusive, Downgraded])
            }
        };
        let once = Retry {
            looks: Some(1),
            pauses: 0,
        };
        let retry = match self.rng.random_range(0..8) {
            0..5 => None,
            5..7 => Some(once),
            _ => Some(self.retry()),
        };
        Verb::Locked(lock, hold, retry)
    }

    fn until(&mut self) -> Until {
        let (word, other) = (self.word(), self.word());
        match self.rng.random_range(0..7) {
            0..3 => Until::NonZero(word, self.load_order()),
            3 => Until::Either(word, other, self.load_order()),
            4 => Until::Both(word, other, self.load_order()),
            5 => Until::Swapped(word, self.update_order()),
            _ => Until::Exchanged(word, self.update_order()),
        }
    }

    fn retry(&mut self) -> Retry {
        Retry {
            looks: self.pick(&[None, None, None, None, Some(2), Some(2), Some(3)]),
            pauses: self.pick(&[1, 1, 2]),
        }
    }

    fn word(&mut self) -> Word {
        self.rng.random_range(0..self.words)
    }

    fn load_order(&mut self) -> Ordering {
        self.order(&[Relaxed, Relaxed, Acquire, Acquire, SeqCst])
    }

    fn store_order(&mut self) -> Ordering {
        self.order(&[Relaxed, Relaxed, Release, Release, SeqCst])
    }

    fn update_order(&mut self) -> Ordering {
        self.order(&[Relaxed, Relaxed, Acquire, Release, AcqRel, SeqCst])
    }

    fn order(&mut self, orders: &[Ordering]) -> Ordering {
        match self.rng.random_ratio(self.strength, 4) {
            true => SeqCst,
            false => self.pick(orders),
        }
    }

    fn pick<T: Copy>(&mut self, from: &[T]) -> T {
        *from.choose(self.rng).unwrap()
    }
}
