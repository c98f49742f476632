//! Atomics, locks, epochs and flaws for a structure that txfuzz can test.
//!
//! This crate has two builds. By default it re-exports [`std`] and `crossbeam-epoch`, and every
//! [`Flaw`] is constantly off. With the feature `harness`, which `txfuzz-explore` turns on, each
//! operation is a scheduling point inside a simulation and the real operation outside one.
//!
//! ```
//! use txfuzz_sync::atomic::{AtomicBool, Ordering::SeqCst};
//!
//! let locked = AtomicBool::new(false);
//! while locked.swap(true, SeqCst) {
//!     // Tells the simulator that this thread waits for another.
//!     txfuzz_sync::hint::spin_loop();
//! }
//! ```
//!
//! Simulated threads share one thread of the operating system, and every execution builds a fresh
//! structure. So a structure keeps nothing in a `static` or a `thread_local!`.

mod flaw;
#[cfg(not(feature = "harness"))]
mod real;
mod recap;
#[cfg(feature = "harness")]
#[doc(hidden)]
pub mod runtime;
#[cfg(feature = "harness")]
mod simulated;

use std::cell::RefCell;
use std::hash::{BuildHasher, RandomState};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
#[cfg(not(feature = "harness"))]
use real as build;
#[cfg(feature = "harness")]
use simulated as build;

pub use build::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use flaw::{Breaks, Flaw, Origin};
pub use recap::Recap;
pub use std::sync::Arc;

/// Atomics, shaped like [`std::sync::atomic`].
pub mod atomic {
    pub use crate::build::atomic::{
        AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8,
        AtomicU16, AtomicU32, AtomicU64, AtomicUsize, fence,
    };
    pub use std::sync::atomic::{Ordering, compiler_fence};
}

/// An `Arc` and a `Weak` whose counts a simulation sees.
///
/// [`crate::Arc`] is `std`'s in both builds, so cloning or dropping it is no scheduling point.
/// Use these where the structure looks at the counts, upgrades, unwraps, or has a destructor that
/// touches shared memory. Without the feature `harness` they are `std`'s too.
///
/// Stable Rust lets only `std`'s pointers coerce to unsized types, or be the type of `self`. Make
/// an `Arc<dyn Trait>` from a `Box<dyn Trait>`, with `into`.
pub mod counted {
    pub use crate::build::counted::{Arc, Weak};
}

/// Epoch-based reclamation, shaped like `crossbeam-epoch`.
///
/// In a simulation a retired object counts as freed as soon as every thread that was pinned at its
/// retirement has unpinned. Using it after that, retiring it twice, or never freeing it is a
/// finding.
pub mod epoch {
    pub use crate::build::epoch::{
        Atomic, CompareExchangeError, Guard, Owned, Pointer, Shared, pin, unprotected,
    };
}

/// Hints, shaped like [`std::hint`].
pub mod hint {
    pub use crate::build::spin_loop;
}

/// Threads, shaped like [`std::thread`].
pub mod thread {
    pub use crate::build::yield_now;
}

/// Random bits, for tower heights and the like. In a simulation they come from the input, so that
/// they are fuzzed and replayed with it.
#[inline]
pub fn random() -> u64 {
    #[cfg(feature = "harness")]
    if let Some(runtime) = runtime::current() {
        return runtime.random();
    }
    thread_local! {
        // Unlike `rand::rng`, it has no destructor, and so serves in those of other thread-locals.
        static RNG: RefCell<SmallRng> = RefCell::new(SmallRng::seed_from_u64(seed()));
    }
    RNG.with_borrow_mut(Rng::next_u64)
}

fn seed() -> u64 {
    RandomState::new().hash_one(())
}
