//! Shrinking, explaining and saving a failure.
//!
//! [`Finding::shrunk`] makes a finding of a failed execution. `Isolation` does that in child processes,
//! for a subject that may crash or hang.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod finding;
mod interleaving;
#[cfg(unix)]
mod isolation;
#[cfg(unix)]
mod packed;
mod print;
mod saved;
mod shrink;
mod size;
mod stored;
mod table;
#[cfg(not(unix))]
mod unwatched;

pub use self::finding::Finding;
pub use self::interleaving::{Line, Stretch};
#[cfg(unix)]
pub use self::isolation::forked::{Isolation, Searched};
#[cfg(unix)]
pub use self::isolation::process;
#[cfg(unix)]
pub use self::isolation::watchdog::watched;
#[cfg(unix)]
pub use self::isolation::worker::WorkerProcess;
pub use self::saved::Saved;
pub use self::shrink::control::CONTROL_RUNS;
pub use self::shrink::cut::cuts;
pub use self::size::Size;
#[cfg(not(unix))]
pub use self::unwatched::watched;
