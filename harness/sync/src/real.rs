//! The build without the harness: nothing but the real primitives.

pub use crossbeam_epoch as epoch;
pub use std::hint::spin_loop;
pub use std::sync::{
    self as counted, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard, atomic,
};
pub use std::thread::yield_now;
