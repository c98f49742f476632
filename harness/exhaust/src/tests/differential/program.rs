//! The language of the small programs, and what can come of one.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::atomic::Ordering;

use rustc_hash::FxHashSet;
use txfuzz_subject::{Kind, MemoryModel};

pub const WORDS: usize = 3;
pub const MAX_OPS: usize = 12;
pub const MAX_TRANSACTIONS: usize = 6;

pub type Word = usize;
pub type Block = Vec<Op>;

#[derive(Clone)]
pub struct Program {
    pub memory: MemoryModel,
    /// The transactions of each thread.
    pub threads: Vec<Vec<Block>>,
    /// What the value in the counted `Arc` does if a thread drops it.
    pub destructor: Block,
}

/// No operation runs twice in an execution, so its `id` also names what it saw.
#[derive(Clone)]
pub struct Op {
    pub id: usize,
    pub verb: Verb,
    pub body: Block,
    pub tail: Block,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verb {
    Load(Word, Ordering),
    Store(Word, u8, Ordering),
    Swap(Word, u8, Ordering),
    Increment(Word, Ordering),
    CompareExchange(Word, u8, u8, Ordering, Ordering),
    Fence(Ordering),
    /// Runs the body if that operation saw that value.
    If(usize, u8),
    /// Runs the body if the wait succeeds.
    Await(Until, Retry),
    /// Runs the body under the lock, after a wait or else after a `try_*` that succeeds. It sees how
    /// often the lock was held exclusively, and whether it is poisoned.
    Locked(Lock, Hold, Option<Retry>),
    IsPoisoned(Lock),
    ClearPoison(Lock),
    Pinned,
    Flush,
    /// Defers the body.
    Defer,
    /// Replaces the shared object and retires the old one, with the body as its destructor.
    Retire,
    /// Sees which the shared object is, and then loads a word of it. Only a pin makes that safe.
    Use(Ordering),
    /// Catches the body's panic.
    Catch,
    Panic,
    /// Runs the body, and the tail as a destructor.
    Finally,
    /// Each thread starts with one `Arc` and one `Weak`. Nothing happens if it lacks the handle.
    Counted(Count),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Until {
    NonZero(Word, Ordering),
    Either(Word, Word, Ordering),
    Both(Word, Word, Ordering),
    /// Swaps 1 in, until it swaps something else out.
    Swapped(Word, Ordering),
    /// Until it exchanges 0 for 1.
    Exchanged(Word, Ordering),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Retry {
    /// After how many it gives up, if ever.
    pub looks: Option<u8>,
    /// The `spin_loop`s after each look that fails.
    pub pauses: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    Mutex(usize),
    RwLock(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hold {
    Shared,
    Exclusive,
    /// Exclusive for the body, and then shared for the tail.
    Downgraded,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Count {
    Clone,
    Drop,
    /// `strong_count`.
    Owners,
    Downgrade,
    Upgrade,
    DropWeak,
}

/// Where a block stands, which decides what it may hold.
#[derive(Clone, Copy, Default)]
pub struct Context {
    is_pinned: bool,
    is_caught: bool,
    /// In a destructor, which a panic may be running.
    is_cleanup: bool,
    /// In garbage or the `Arc`'s destructor, which any thread may run.
    is_detached: bool,
}

impl Context {
    pub const DETACHED: Self = Self {
        is_pinned: false,
        is_caught: false,
        is_cleanup: true,
        is_detached: true,
    };

    pub fn admits(self, verb: Verb) -> bool {
        match verb {
            Verb::Flush | Verb::Defer | Verb::Retire => self.is_pinned,
            Verb::Panic => self.is_caught,
            Verb::Catch => !self.is_cleanup,
            Verb::Pinned | Verb::Use(_) | Verb::Counted(_) => !self.is_detached,
            _ => !(self.is_cleanup && verb.is_endless()),
        }
    }

    pub fn of_body(mut self, verb: Verb) -> Self {
        self.is_pinned |= verb == Verb::Pinned;
        self.is_caught |= verb == Verb::Catch;
        if verb.makes_garbage() {
            Self::DETACHED
        } else {
            self
        }
    }

    pub fn of_tail(mut self, verb: Verb) -> Self {
        if verb == Verb::Finally {
            (self.is_caught, self.is_cleanup) = (false, true);
        }
        self
    }

    fn admits_all(self, block: &Block) -> bool {
        block.iter().all(|op| {
            self.admits(op.verb)
                && self.of_body(op.verb).admits_all(&op.body)
                && self.of_tail(op.verb).admits_all(&op.tail)
        })
    }
}

impl Verb {
    pub fn retry(self) -> Option<Retry> {
        match self {
            Self::Await(_, retry) => Some(retry),
            Self::Locked(_, _, retry) => retry,
            _ => None,
        }
    }

    pub fn is_endless(self) -> bool {
        self.retry().is_some_and(|retry| retry.looks.is_none())
    }

    pub fn makes_garbage(self) -> bool {
        matches!(self, Self::Defer | Self::Retire)
    }
}

impl Program {
    /// Thread by thread, which is how they are numbered.
    pub fn transactions(&self) -> impl Iterator<Item = &Block> {
        self.threads.iter().flatten()
    }

    /// All of them, however deep.
    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        let mut left: Vec<_> = self.transactions().flatten().collect();
        left.extend(&self.destructor);
        std::iter::from_fn(move || {
            let op = left.pop()?;
            left.extend(op.body.iter().chain(&op.tail));
            Some(op)
        })
    }

    pub fn has(&self, test: impl Fn(Verb) -> bool) -> bool {
        self.ops().any(|op| test(op.verb))
    }

    pub fn is_well_formed(&self) -> bool {
        let is_admitted = |block| Context::default().admits_all(block);
        self.transactions().all(is_admitted) && Context::DETACHED.admits_all(&self.destructor)
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "on {:?} memory", self.memory)?;
        let mut number = 0..;
        for (thread, transactions) in self.threads.iter().enumerate() {
            for (block, number) in transactions.iter().zip(&mut number) {
                writeln!(f, "thread {}, T{number}:", thread + 1)?;
                write_block(f, block, 2)?;
            }
        }
        if !self.destructor.is_empty() {
            writeln!(f, "the destructor of the Arc's value:")?;
        }
        write_block(f, &self.destructor, 2)
    }
}

fn write_block(f: &mut fmt::Formatter<'_>, block: &Block, indent: usize) -> fmt::Result {
    block.iter().try_for_each(|op| {
        writeln!(f, "{:indent$}#{} {:?}", "", op.id, op.verb)?;
        write_block(f, &op.body, indent + 2)?;
        if !op.tail.is_empty() {
            writeln!(f, "{:indent$}and then", "")?;
        }
        write_block(f, &op.tail, indent + 2)
    })
}

/// What came of an execution that did not fail.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Outcome {
    /// Up to two values for each operation.
    pub seen: [[Option<u8>; 2]; MAX_OPS],
    /// The words, after all garbage has run.
    pub words: [u8; WORDS],
    /// For each transaction, a bit for each that had ended when it began.
    pub preceded_by: [u8; MAX_TRANSACTIONS],
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (id, seen) in self.seen.iter().enumerate() {
            match seen {
                [Some(first), Some(second)] => write!(f, "#{id}={first},{second} ")?,
                [Some(only), None] => write!(f, "#{id}={only} ")?,
                [None, _] => {}
            }
        }
        write!(f, "words={:?}", self.words)?;
        for (later, earlier) in self.preceded_by.iter().enumerate() {
            for earlier in (0..MAX_TRANSACTIONS).filter(|bit| earlier >> bit & 1 == 1) {
                write!(f, " T{earlier}<T{later}")?;
            }
        }
        Ok(())
    }
}

/// All that can come of a program.
#[derive(Clone, Default, PartialEq)]
pub struct Behaviour {
    pub outcomes: BTreeSet<Outcome>,
    pub failures: FxHashSet<Kind>,
}

impl Behaviour {
    pub fn can_fail(&self) -> bool {
        !self.failures.is_empty()
    }

    /// Something of this that `other` lacks.
    pub fn beyond(&self, other: &Self) -> Option<String> {
        let failure = self.failures.difference(&other.failures).next();
        let outcome = self.outcomes.difference(&other.outcomes).next();
        failure
            .map(Kind::to_string)
            .or(outcome.map(Outcome::to_string))
    }
}
