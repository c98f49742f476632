//! Coverage guidance: what an execution covered, which input to work on, and how to change it.
//!
//! Nothing here knows which flaw is on, or anything of the subject but its vocabulary.

mod coverage;
mod intrude;
mod mutate;
mod power;
mod reschedule;
mod rewrite;

pub use coverage::{Coverage, Feature, Signal, Signals};
pub use mutate::Mutator;
pub use power::Power;
pub(crate) use reschedule::Rescheduler;
