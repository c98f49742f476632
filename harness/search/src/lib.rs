//! Which input to try next: coverage, cycles, mutation and sampling.
//!
//! [`guided`] searches by coverage, and [`sample`] as plain shuttle does. Nothing here knows which flaw
//! is on, or anything of the subject but its vocabulary.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod budget;
mod coverage;
mod cycles;
mod favourites;
mod guidance;
mod guided;
mod limits;
mod mutation;
mod replay;
mod sample;
mod survey;

pub use self::budget::{Budget, Ledger, Search};
pub use self::coverage::{Coverage, Feature, Signal, Signals};
pub use self::favourites::Favourites;
pub use self::guidance::{Guidance, Tactic};
pub use self::guided::{Evaluation, GuidedSearch, guided};
pub use self::mutation::mutator::Mutator;
pub use self::mutation::reschedule::Rescheduler;
pub use self::replay::{Fit, replay};
pub use self::sample::{Sampler, sample};
pub use self::survey::Survey;
