//! Tests a transactional data structure under simulated and real threads.

mod condition;
mod edit;
mod error;
mod exhaustive;
mod failure;
mod finding;
mod guide;
mod judge;
mod policy;
mod scenario;
mod schedule;
mod search;
mod shrink;
mod sim;
mod store;
mod subject;
mod survey;
mod target;
mod tester;
mod thread;

pub use condition::{Condition, MemoryModel};
pub use error::Error;
pub use failure::Kind;
pub use subject::{Abort, Entry, Script, Style, Subject};
pub use txfuzz_check::{
    DataType, Either, Map, MapOp, Memory, MemoryOp, Model, Queue, QueueOp, Set, SetOp, Value,
    operations,
};

use engine::{Case, Finding, Target, Tester};

/// The parts that `txfuzz-campaign` and `txfuzz-cli` are built from. They are no public API, and
/// change with those crates.
#[doc(hidden)]
pub mod engine {
    pub use crate::exhaustive::{Bounds, Extent, Space, exhaust};
    pub use crate::failure::Failure;
    pub use crate::finding::{Finding, Line, Saved, Size, Stint};
    pub use crate::guide::{Coverage, Feature, Mutator, Power, Signal, Signals};
    pub use crate::judge::Outcome;
    pub use crate::scenario::Scenario;
    pub use crate::schedule::Input;
    pub use crate::search::{Budget, Fit, Ledger, Sampler, Search, guided, replay, sample};
    pub use crate::store::{Case, case_files, write_atomically};
    pub use crate::survey::Survey;
    pub use crate::target::{Criterion, Target};
    pub use crate::tester::Tester;
    pub use crate::thread::Thread;
}
