//! Simulated threads, sets of them, and how far one has got.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// A simulated thread. Number 0 runs the set-up and the read-back.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Thread(u8);

impl Thread {
    pub const MAIN: Self = Self(0);
    pub const FIRST: Self = Self(1);
    /// The most threads in a scenario.
    pub const MAX: usize = 63;

    pub fn new(index: usize) -> Self {
        Self(index as u8)
    }

    /// Refuses a number of threads that no scenario can have.
    pub fn check_count(threads: usize) -> Result<(), Error> {
        if (1..=Self::MAX).contains(&threads) {
            return Ok(());
        }
        let most = Self::MAX;
        Err(Error::Usage(format!(
            "a scenario has 1 to {most} threads, not {threads}"
        )))
    }

    /// Its number.
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Display for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => f.pad("the main thread"),
            number => f.pad(&format!("thread {number}")),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Threads(u64);

impl Threads {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    pub fn contains(self, thread: Thread) -> bool {
        self.0
            .checked_shr(thread.0.into())
            .is_some_and(|bits| bits & 1 == 1)
    }

    pub fn insert(&mut self, thread: Thread) {
        self.0 |= 1 << thread.0;
    }

    pub fn remove(&mut self, thread: Thread) {
        self.0 &= !(1 << thread.0);
    }

    pub fn without(mut self, thread: Thread) -> Self {
        self.remove(thread);
        self
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn difference(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn first(self) -> Option<Thread> {
        (!self.is_empty()).then(|| Thread(self.0.trailing_zeros() as u8))
    }

    /// The next member after `thread`, going round.
    pub fn after(self, thread: Thread) -> Option<Thread> {
        Self(self.0 & (!1 << thread.0)).first().or(self.first())
    }

    pub fn iter(mut self) -> impl Iterator<Item = Thread> {
        std::iter::from_fn(move || self.first().inspect(|&thread| self.remove(thread)))
    }
}

impl FromIterator<Thread> for Threads {
    fn from_iter<I: IntoIterator<Item = Thread>>(threads: I) -> Self {
        Self(
            threads
                .into_iter()
                .fold(0, |bits, thread| bits | 1 << thread.0),
        )
    }
}

/// A step of one thread, counted from the start of its transaction, so that it stays put when
/// other threads and earlier transactions change.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Position {
    pub transaction: u32,
    /// Step 0 is the `begin`.
    pub step: u32,
}

impl Position {
    pub fn start_of(transaction: u32) -> Self {
        Self {
            transaction,
            step: 0,
        }
    }
}
