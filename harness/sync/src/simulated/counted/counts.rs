//! The words that mirror the counts of an `Arc`.

use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed, Release};

use crate::runtime;
use crate::runtime::interface::{Exchange, Runtime, Word};
use crate::runtime::shadow;

/// One count of one object.
#[derive(Clone, Copy)]
pub(super) struct Count {
    key: usize,
    /// What `std` says.
    now: usize,
}

impl Count {
    pub fn strong<T: ?Sized>(object: *const T, now: usize) -> Self {
        Self {
            key: object.addr(),
            now,
        }
    }

    /// Objects lie behind their counts, and so never at an odd address.
    pub fn weak<T: ?Sized>(object: *const T, now: usize) -> Self {
        Self {
            key: object.addr().wrapping_add(1),
            now,
        }
    }

    /// Has `access` take a step on the word. `None` outside a simulation.
    fn mirror<R>(self, access: impl FnOnce(&dyn Runtime, &Word) -> R) -> Option<R> {
        let runtime = runtime::current()?;
        Some(shadow::with(self.key, |word| {
            // Relaxed: the word belongs to this real thread.
            word.bits.store(self.now as u64, Relaxed);
            access(runtime, word)
        }))
    }

    /// Returns the count that it read, as an error if it left that alone.
    #[track_caller]
    fn update(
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
        self.mirror(|runtime, word| runtime.update(word, exchange, &change, site))
    }

    /// Whether `change` applied. Outside a simulation that is for `std` to say.
    #[track_caller]
    pub fn allows(self, success: Ordering, change: impl Fn(u64) -> Option<u64>) -> bool {
        self.update(success, change).is_none_or(|step| step.is_ok())
    }

    #[track_caller]
    pub fn increment(self, order: Ordering) {
        self.update(order, |count| Some(count + 1));
    }

    /// Says whether that was the last share.
    #[track_caller]
    pub fn decrement(self) -> bool {
        self.update(Release, |count| Some(count.saturating_sub(1))) == Some(Ok(1))
    }

    #[track_caller]
    pub fn read(self, order: Ordering) -> usize {
        let site = Location::caller();
        let seen = self.mirror(|runtime, word| runtime.load(word, order, site));
        seen.map_or(self.now, |count| count as usize)
    }
}

/// The last owner sees what all others did.
pub(super) fn acquire() {
    if let Some(runtime) = runtime::current() {
        runtime.acquire();
    }
}

/// A new object must not inherit the past of one that had its address.
pub(super) fn forget_predecessor<T: ?Sized>(object: *const T) {
    if runtime::current().is_some() {
        for count in [Count::strong(object, 0), Count::weak(object, 0)] {
            shadow::with(count.key, Word::forget_history);
        }
    }
}
