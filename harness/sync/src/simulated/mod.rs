//! The build with the harness: primitives that report to a simulation when there is one.

pub mod atomic;
pub mod counted;
pub mod epoch;
mod lock;
mod poison;
mod raw_lock;
mod word;

use std::panic::Location;

pub use lock::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::runtime;

/// Gives way to other threads, like [`std::thread::yield_now`].
#[track_caller]
pub fn yield_now() {
    match runtime::current() {
        Some(runtime) => runtime.yield_now(Location::caller()),
        None => std::thread::yield_now(),
    }
}

/// Marks a turn of a spin-wait, like [`std::hint::spin_loop`]. A simulation treats it as a yield.
#[track_caller]
pub fn spin_loop() {
    match runtime::current() {
        Some(runtime) => runtime.yield_now(Location::caller()),
        None => std::hint::spin_loop(),
    }
}
