//! Guidance: which inputs to build, what an execution covered, which input to work on, and how to
//! change it.
//!
//! Nothing here knows which flaw is on, or anything of the subject but its vocabulary.

mod conflict;
mod coverage;
mod cycle;
mod guidance;
mod intrude;
mod mutate;
mod power;
mod reschedule;
mod rewrite;
mod share;
mod weave;

pub use coverage::{Coverage, Feature, Signal, Signals};
pub use guidance::{Guidance, Tactic};
pub use mutate::Mutator;
pub use power::Power;
pub(crate) use reschedule::Rescheduler;
