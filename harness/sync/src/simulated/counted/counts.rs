//! The word that mirrors the counts of an `Arc`.

use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed, Release};

use crate::runtime::{self, Exchange, Runtime, Word, shadow};

pub(super) const STRONG: u64 = 1;
pub(super) const WEAK: u64 = 1 << 32;

/// The counts of one object, as a simulation sees them. They are all zero once it is gone.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    address: usize,
    now: u64,
}

pub(super) fn strong(counts: u64) -> usize {
    (counts % WEAK) as usize
}

pub(super) fn weak(counts: u64) -> usize {
    (counts / WEAK) as usize
}

impl Counts {
    pub fn new<T: ?Sized>(object: *const T, strong: usize, weak: usize) -> Self {
        Self {
            address: object.addr(),
            now: strong as u64 * STRONG + weak as u64 * WEAK,
        }
    }

    /// Has `access` take a step on the word. `None` outside a simulation.
    fn mirror<R>(self, access: impl FnOnce(&dyn Runtime, &Word) -> R) -> Option<R> {
        let runtime = runtime::current()?;
        Some(shadow::with(self.address, |word| {
            // Relaxed: the word belongs to this real thread.
            word.bits.store(self.now, Relaxed);
            access(runtime, word)
        }))
    }

    /// Takes a step, and returns the counts that it read, as an error if it left them alone.
    #[track_caller]
    pub fn step(
        self,
        success: Ordering,
        change: impl Fn(u64) -> Option<u64>,
    ) -> Option<Result<u64, u64>> {
        let site = Location::caller();
        let exchange = Exchange {
            success,
            failure: Relaxed,
            is_weak: false,
        };
        let change = |counts| change(counts).map(|new| if strong(new) == 0 { 0 } else { new });
        self.mirror(|runtime, word| runtime.update(word, exchange, &change, site))
    }

    /// Whether the step changed them. Outside a simulation that is for `std` to say.
    #[track_caller]
    pub fn allow(self, success: Ordering, change: impl Fn(u64) -> Option<u64>) -> bool {
        self.step(success, change).is_none_or(|step| step.is_ok())
    }

    #[track_caller]
    pub fn add(self, order: Ordering, share: u64) {
        self.step(order, |counts| Some(counts + share));
    }

    #[track_caller]
    pub fn read(self) -> u64 {
        let site = Location::caller();
        let seen = self.mirror(|runtime, word| runtime.load(word, Relaxed, site));
        seen.unwrap_or(self.now)
    }

    /// Gives up a strong share. The last owner sees what all others did.
    #[track_caller]
    pub fn give_up(self) {
        let before = self.step(Release, |counts| counts.checked_sub(STRONG));
        if matches!(before, Some(Ok(counts)) if strong(counts) == 1) {
            acquire();
        }
    }
}

pub(super) fn acquire() {
    if let Some(runtime) = runtime::current() {
        runtime.acquire();
    }
}

/// A new object must not inherit the past of one that had its address.
pub(super) fn forget_predecessor<T: ?Sized>(object: *const T) {
    if runtime::current().is_some() {
        shadow::with(object.addr(), Word::forget_history);
    }
}
