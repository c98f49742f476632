//! The flat code that both references run. Locks and counts are plain atomic accesses in it.

use std::sync::atomic::Ordering;

use super::program::{Lock, MAX_OPS, Outcome, WORDS, Word};

pub type Address = usize;
pub type Register = usize;

/// The registers that make up an outcome come first.
pub const fn seen(id: usize, which: usize) -> Register {
    2 * id + which
}

pub struct Code {
    pub instructions: Vec<Instruction>,
    /// Where each thread starts.
    pub starts: Vec<Address>,
    /// Where the main thread does, once the others have stopped.
    pub finale: Address,
    pub registers: Vec<Option<u8>>,
    pub memory: [u8; Location::COUNT],
}

#[derive(Clone, Copy)]
pub enum Instruction {
    Begin(usize),
    End(usize),
    Stop,
    Access(Access),
    Fence(Ordering),
    /// The `Acquire` fence of whoever takes a count to 0, which is part of that step.
    LastOwnersFence,
    Yield,
    Set(Register, Option<u8>),
    Add(Register, i8),
    /// Jumps forward if the test of the register has that result.
    Branch(Register, Test, bool, Address),
    Jump(Address),
    /// Jumps back, to the head of an endless loop.
    Repeat(Address),
    /// An outermost one.
    Pin,
    /// Pins after a transaction that collects, and else jumps.
    PinToCollect(Address),
    Unpin,
    /// Runs what is due: always in a flush, or else if the transaction collects.
    Collect {
        is_flush: bool,
    },
    /// Makes garbage of the code at that address, and of the object that a register names.
    Defer(Address, Option<Register>),
    /// Ends a piece of garbage.
    Return,
    /// Uses the object that the register names.
    Touch(Register),
}

#[derive(Clone, Copy)]
pub struct Access {
    pub location: Location,
    pub effect: Effect,
    pub order: Ordering,
    /// Takes the value read.
    pub into: Option<Register>,
    /// Whether it is part of the step before it.
    pub is_fused: bool,
}

#[derive(Clone, Copy)]
pub enum Effect {
    Load,
    Store(u8),
    /// A read-modify-write that waits while its change does not apply.
    Update(Change),
    /// One that is then a load with this ordering.
    Attempt(Change, Ordering),
}

/// A lock's word counts its readers in the bits below these.
const WRITER: u8 = 1 << 6;
const QUEUED: u8 = 1 << 7;

#[derive(Clone, Copy)]
pub enum Change {
    To(u8),
    Add(i8),
    Exchange(u8, u8),
    IncrementUnlessZero,
    Read,
    EndRead,
    Write,
    WriteOrQueue,
    Downgrade,
}

impl Change {
    pub fn apply(self, old: u8) -> Option<u8> {
        match self {
            Self::To(new) => Some(new),
            Self::Add(amount) => Some(old.wrapping_add_signed(amount)),
            Self::Exchange(expected, new) => (old == expected).then_some(new),
            Self::IncrementUnlessZero => (old != 0).then(|| old.wrapping_add(1)),
            Self::Read => (old & (WRITER | QUEUED) == 0).then(|| old + 1),
            Self::EndRead if old == QUEUED | 1 => Some(0),
            Self::EndRead => old.checked_sub(1),
            Self::Write => (old == 0).then_some(WRITER),
            Self::WriteOrQueue if old == 0 => Some(WRITER),
            Self::WriteOrQueue => (old & (WRITER | QUEUED) == 0).then_some(old | QUEUED),
            Self::Downgrade => Some(1),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Test {
    Is(u8),
    Admits(Change),
}

impl Test {
    pub fn holds(self, value: Option<u8>) -> bool {
        value.is_some_and(|value| match self {
            Self::Is(expected) => value == expected,
            Self::Admits(change) => change.apply(value).is_some(),
        })
    }
}

#[derive(Clone, Copy)]
pub enum Location {
    Word(Word),
    Lock(Lock),
    Poison(Lock),
    /// The data under a lock.
    Guarded(Lock),
    Object,
    Strong,
    Weak,
}

impl Location {
    pub const COUNT: usize = WORDS + 15;

    pub fn index(self) -> usize {
        let of = |lock| match lock {
            Lock::Mutex(at) => WORDS + 3 + 3 * at,
            Lock::RwLock(at) => WORDS + 9 + 3 * at,
        };
        match self {
            Self::Word(word) => word,
            Self::Object => WORDS,
            Self::Strong => WORDS + 1,
            Self::Weak => WORDS + 2,
            Self::Lock(lock) => of(lock),
            Self::Poison(lock) => of(lock) + 1,
            Self::Guarded(lock) => of(lock) + 2,
        }
    }
}

impl Outcome {
    /// Leaves real time to the caller.
    pub fn of(register: impl Fn(Register) -> Option<u8>, memory: &[u8]) -> Self {
        Self {
            seen: std::array::from_fn::<_, MAX_OPS, _>(|id| {
                [0, 1].map(|which| register(seen(id, which)))
            }),
            words: std::array::from_fn(|word| memory[Location::Word(word).index()]),
            ..Self::default()
        }
    }
}
