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

pub(crate) fn knob(i: usize, default: u32) -> u32 {
    static K: std::sync::OnceLock<Vec<Option<u32>>> = std::sync::OnceLock::new();
    K.get_or_init(|| {
        (0..40)
            .map(|i| {
                std::env::var(format!("K{i}"))
                    .ok()
                    .map(|v| v.parse().unwrap())
            })
            .collect()
    })[i]
        .unwrap_or(default)
}
