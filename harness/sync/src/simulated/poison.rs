//! The poison of a lock: a flag of its own, which `std` reads and writes `Relaxed`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LockResult, PoisonError};

use crate::runtime;
use crate::runtime::interface::{Site, Word};

pub(super) struct Poison {
    flag: Word,
    /// Until then a holder can only find the flag clear, and needs no step to look. It changes only
    /// under the lock, which orders it.
    was_ever_set: AtomicBool,
}

fn result<T>(is_poisoned: bool, value: T) -> LockResult<T> {
    match is_poisoned {
        true => Err(PoisonError::new(value)),
        false => Ok(value),
    }
}

impl Poison {
    pub const fn new() -> Self {
        Self {
            flag: Word::new(0),
            was_ever_set: AtomicBool::new(false),
        }
    }

    /// For a thread that has the lock to itself.
    pub fn set(&self, site: Site) {
        self.was_ever_set.store(true, Relaxed);
        match runtime::current() {
            Some(runtime) => runtime.store(&self.flag, 1, Relaxed, site),
            None => self.flag.store(1, Relaxed),
        }
    }

    #[track_caller]
    pub fn clear(&self) {
        self.flag.store(0, Relaxed);
    }

    #[track_caller]
    pub fn is_set(&self) -> bool {
        self.flag.load(Relaxed) != 0
    }

    /// `guard`, as an error if its lock is poisoned.
    #[track_caller]
    pub fn check_holder<G>(&self, guard: G) -> LockResult<G> {
        result(self.was_ever_set.load(Relaxed) && self.is_set(), guard)
    }

    /// The same for the lock's owner.
    pub fn check_owner<T>(&self, data: T) -> LockResult<T> {
        result(self.flag.peek() != 0, data)
    }
}
