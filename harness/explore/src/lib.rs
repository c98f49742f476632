//! Tests a transactional data structure under simulated and real threads.
//!
//! Implement [`Subject`] for your structure, and call [`Entry::test`] from a `#[test]`. txfuzz
//! makes up transactions for several threads, steers their interleaving by coverage, and judges
//! every history against the subject's model. It shrinks a failure, explains it and saves it.
//!
//! ```
//! use std::collections::VecDeque;
//! use txfuzz_explore::{Abort, Entry, Queue, QueueOp, Script, Subject, Test};
//! use txfuzz_sync::Mutex;
//!
//! /// Its transactions work on a copy, and commit without a look at what happened meanwhile.
//! struct Careless(Mutex<VecDeque<i64>>);
//!
//! impl Subject for Careless {
//!     type Model = Queue;
//!
//!     fn new() -> Self {
//!         Self(Mutex::default())
//!     }
//!
//!     fn run(&self, script: &Script<Queue>) -> Result<(), Abort> {
//!         let mut copy = self.0.lock().unwrap().clone();
//!         script.each(|op| match op {
//!             QueueOp::Enqueue(item) => Ok(copy.push_back(item).into()),
//!             QueueOp::Dequeue => Ok(copy.pop_front().into()),
//!             QueueOp::IsEmpty => Ok(copy.is_empty().into()),
//!         })?;
//!         *self.0.lock().unwrap() = copy;
//!         Ok(())
//!     }
//! }
//!
//! // `Entry::test` would panic with the finding; `Test::search` returns it.
//! let finding = Test::new(Entry::new::<Careless>("careless")).search()?.unwrap();
//! assert_eq!((finding.transactions(), finding.preemptions()), (2, 1));
//! # Ok::<(), txfuzz_explore::Error>(())
//! ```
//!
//! | To | Use |
//! |---|---|
//! | Pick a model | [`Set`], [`Map`], [`Queue`], [`Memory`], or a pair of them |
//! | Write a model | [`Model`] and [`operations!`] |
//! | Test one-shot transactions, retried closures or a plain object | [`Style`] |
//! | Promise less than opacity | [`Entry::claims`] |
//! | Set the budget, a flaw, weak memory or a scenario | [`Test`] |
//! | Test code that uses neither `txfuzz_sync` nor `shuttle::sync` | [`Test::on_real_threads`] |

mod bytes;
mod condition;
mod edit;
mod error;
mod exhaustive;
mod failure;
mod finding;
mod guide;
mod isolation;
mod judge;
mod libfuzzer;
mod policy;
mod races;
mod scenario;
mod schedule;
mod search;
mod shrink;
mod sim;
mod store;
mod stress;
mod subject;
mod survey;
mod target;
mod tester;
mod testing;
mod thread;

pub use condition::{Condition, MemoryModel};
pub use error::Error;
pub use failure::Kind;
pub use subject::{Abort, Entry, Script, Style, Subject};
pub use testing::{Counterexample, Test};
pub use txfuzz_check::{
    DataType, Either, Map, MapOp, Memory, MemoryOp, Model, Operation, Queue, QueueOp, Set, SetOp,
    Value, operations,
};

use engine::{Case, Finding, Target, Tester};

/// The parts that `txfuzz-campaign` and `txfuzz-cli` are built from. They are no public API, and
/// change with those crates.
#[doc(hidden)]
pub mod engine {
    pub use crate::exhaustive::{Bounds, Cuts, Extent, Space, exhaust};
    pub use crate::failure::Failure;
    pub use crate::finding::{Finding, Line, Saved, Size, Stint};
    pub use crate::guide::{Coverage, Feature, Guidance, Mutator, Power, Signal, Signals, Tactic};
    pub use crate::isolation::{BlackBox, Recorder, Stopwatch};
    #[cfg(unix)]
    pub use crate::isolation::{Isolation, Searched, process};
    pub use crate::judge::Outcome;
    pub use crate::libfuzzer::{Counters, FuzzTarget};
    pub use crate::races::Deed;
    pub use crate::scenario::Scenario;
    pub use crate::schedule::Input;
    pub use crate::search::{
        Budget, Evaluation, Fit, GuidedSearch, Ledger, Sampler, Search, guided, replay, sample,
    };
    pub use crate::shrink::CONTROL_RUNS;
    pub use crate::store::{Case, case_files, write_atomically};
    pub use crate::stress::{Load, Stress, delay_crashes};
    pub use crate::subject::{Log, Process, break_invariant};
    pub use crate::survey::Survey;
    pub use crate::target::{Criterion, Target};
    pub use crate::tester::Tester;
    pub use crate::thread::Thread;
}
