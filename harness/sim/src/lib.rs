//! The simulator: one input to one outcome, on simulated threads and memory.
//!
//! [`Tester::run`] runs an input and judges it; the [`Machine`] is then its record. A search that picks
//! each step itself implements [`Policy`]. No other crate uses shuttle.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod judge;
mod machine;
mod panics;
mod policy;
mod races;
mod recording;
mod retrace;
mod simulator;
mod step;
mod tester;
mod tries;
mod watch;
mod world;

pub use self::judge::{Judge, Outcome};
pub use self::machine::heap::{GarbageReach, ObjectId};
pub use self::machine::naming::Place;
pub use self::machine::state::Machine;
pub use self::machine::trail::Note;
pub use self::panics::{catch_failure, install_hook, log_panics};
pub use self::policy::sampled::Sampled;
pub use self::policy::{Choice, Policy};
pub use self::races::find_race;
pub use self::recording::black_box::BlackBox;
pub use self::recording::recorder::Recorder;
pub use self::recording::stopwatch::Stopwatch;
pub use self::recording::trace::Fatalities;
pub use self::retrace::{FromSteps, anchor_before};
pub use self::step::{Action, CellId, Effects, Step};
pub use self::tester::Tester;
pub use self::watch::Whereabouts;
