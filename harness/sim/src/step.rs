//! One step of a simulated thread.

use std::fmt;
use std::sync::atomic::Ordering;

use txfuzz_subject::{Position, SiteHash, Thread};
use txfuzz_sync::runtime::{Hold, Site};

/// What a thread does between two scheduling points.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub thread: Thread,
    pub at: Position,
    /// How many operations of its transaction have returned.
    pub call: u8,
    pub action: Action,
    pub order: Ordering,
    /// The word that it accesses.
    pub cell: Option<CellId>,
    /// `None` for the harness's own steps and for shuttle's primitives.
    pub site: Option<Site>,
    /// The value read, or else written.
    pub value: u64,
    /// Under weak memory, how far it lagged, and how far it could have.
    pub age: u8,
    pub max_age: u8,
    pub effects: Effects,
    /// Whether the thread before it was switched out in the middle of a transaction, able to go on.
    pub preempts: bool,
}

impl Step {
    pub fn new(thread: Thread, action: Action) -> Self {
        Self {
            thread,
            at: Position::default(),
            call: 0,
            action,
            order: Ordering::SeqCst,
            cell: None,
            site: None,
            value: 0,
            age: 0,
            max_age: 0,
            effects: Effects::NONE,
            preempts: false,
        }
    }

    #[inline]
    pub fn site_hash(&self) -> SiteHash {
        // The length stands in for the file's name, which is too slow to hash at every step.
        self.site.map_or(0, |site| {
            site.line() << 16 ^ site.column() << 8 ^ site.file().len() as u32
        })
    }

    /// Where its thread stands afterwards.
    pub(crate) fn next_position(&self) -> Position {
        if self.effects.has(Effects::FINISHES) {
            return Position::start_of(self.at.transaction + 1);
        }
        Position {
            step: self.at.step + 1,
            ..self.at
        }
    }

    /// Whether the two steps access one word and at least one of them writes it.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.cell.is_some() && self.cell == other.cell && (self.writes() || other.writes())
    }

    /// Whether shuttle's own primitives took it, so that it could have touched anything.
    pub fn is_opaque(&self) -> bool {
        self.site.is_none() && !matches!(self.action, Action::Begin | Action::End)
    }

    /// How it asks for a lock, if it is a step that may have to wait for one.
    pub fn wanted_hold(&self) -> Option<Hold> {
        match self.action {
            Action::Lock(hold) => Some(hold),
            Action::Queue => Some(Hold::Exclusive),
            _ => None,
        }
    }

    pub fn writes(&self) -> bool {
        use Action::{Lock, Queue, Store, Unlock, Update};
        matches!(self.action, Store | Update | Lock(_) | Queue | Unlock)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Begin,
    Load,
    Store,
    /// A read-modify-write. It may yet turn out to be a `FailedUpdate` until it is taken.
    Update,
    FailedUpdate,
    /// It may yet turn out to be a `Queue` until it is taken.
    Lock(Hold),
    Unlock,
    Fence,
    Pin,
    Yield,
    /// A scheduling point of shuttle's own primitives, which could be anything.
    Opaque,
    /// A writer finds readers in a lock, and holds new ones up.
    Queue,
    /// A thread that is not pinned follows a pointer.
    Dereference,
    /// On weak memory, a transaction ends, which is a while after others could see its last step.
    End,
}

impl Action {
    /// Its number in fingerprints, which reproducers store.
    pub fn code(self) -> u64 {
        match self {
            Self::Begin => 0,
            Self::Load => 1,
            Self::Store => 2,
            Self::Update => 3,
            Self::FailedUpdate => 4,
            Self::Lock(_) => 5,
            Self::Unlock => 6,
            Self::Fence => 7,
            Self::Pin => 8,
            Self::Yield => 9,
            Self::Opaque => 10,
            Self::Queue => 11,
            Self::Dereference => 12,
            Self::End => 13,
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Begin => "begin",
            Self::Load => "load",
            Self::Store => "store",
            Self::Update => "update",
            Self::FailedUpdate => "failed update",
            Self::Lock(Hold::Exclusive) => "lock",
            Self::Lock(Hold::Shared) => "lock to read",
            Self::Queue => "wait for the readers of",
            Self::Dereference => "dereference",
            Self::End => "end",
            Self::Unlock => "unlock",
            Self::Fence => "fence",
            Self::Pin => "pin",
            Self::Yield => "yield",
            Self::Opaque => "shuttle operation",
        })
    }
}

/// A word, numbered in the order in which an execution first meets it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CellId(pub u32);

impl CellId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What else happened in a step whose order among threads can be seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effects(u16);

impl Effects {
    pub const NONE: Self = Self(0);
    pub const BEGINS: Self = Self(1);
    pub const ENDS: Self = Self(1 << 1);
    pub const PINS: Self = Self(1 << 2);
    pub const UNPINS: Self = Self(1 << 3);
    pub const RETIRES: Self = Self(1 << 4);
    /// It used an object that its own pin does not protect.
    pub const EXPOSED: Self = Self(1 << 5);
    /// An operation returned.
    pub const RECORDS: Self = Self(1 << 6);
    /// It is the last before the thread's next `begin` step. A retried closure ends without that.
    pub const FINISHES: Self = Self(1 << 7);
    pub const COMMITS: Self = Self(1 << 8);
    /// It freed, at once, an object that another thread has used. No pin protects against that.
    pub const FREES_SHARED: Self = Self(1 << 9);
    /// It looks for garbage that is due.
    pub const COLLECTS: Self = Self(1 << 10);
    /// It is a weak exchange that fails though it found what it wanted.
    pub const FAILS_SPURIOUSLY: Self = Self(1 << 11);
    /// On weak memory, it has synchronised with all threads.
    pub const SEES_EVERYTHING: Self = Self(1 << 12);

    /// On weak memory, it is an exchange that is `SeqCst` if it succeeds or if it fails.
    pub const MAY_BE_SEQ_CST: Self = Self(1 << 13);

    pub fn has(self, effect: Self) -> bool {
        self.0 & effect.0 != 0
    }

    /// The bits that concern retired objects.
    pub fn reclamation(self) -> u16 {
        self.0 & (Self::RETIRES.0 | Self::EXPOSED.0)
    }

    pub fn add(&mut self, effect: Self) {
        self.0 |= effect.0;
    }

    pub fn remove(&mut self, effect: Self) {
        self.0 &= !effect.0;
    }
}
