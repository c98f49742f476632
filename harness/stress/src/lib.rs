//! A subject on real threads, in short rounds whose histories are judged.
//!
//! [`Stress::search`] runs the rounds.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod crash;
mod delay;
mod log;
mod pool;
mod round;
mod shrink;
mod stress;
mod watch;

pub use self::crash::delay_crashes;
pub use self::stress::{Load, Stress};
