//! All inputs: every schedule of a scenario, up to the order of independent steps.
//!
//! [`exhaust`] searches one scenario, or all within some bounds.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod explorer;
mod programs;
mod schedules;
mod search;
mod states;
#[cfg(test)]
mod tests;

pub use self::explorer::Extent;
pub use self::programs::Bounds;
pub use self::search::{Space, exhaust};
