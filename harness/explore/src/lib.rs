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
//! | See that every flaw is caught | [`Test::mutants`] |
//! | Test code that uses neither `txfuzz_sync` nor `shuttle::sync` | [`Test::on_real_threads`] |

mod entry;
#[doc(hidden)]
pub mod libfuzzer;
mod mutants;
mod test;

pub use txfuzz_check::{
    DataType, Either, Map, MapOp, Memory, MemoryOp, Model, Operation, Queue, QueueOp, Set, SetOp,
    Value, operations,
};
#[doc(inline)]
pub use txfuzz_subject::{Abort, Condition, Error, Kind, MemoryModel, Script, Style, Subject};

pub use self::entry::Entry;
pub use self::test::{Counterexample, Test};

/// Programs on a transactional memory, whose scenarios call jobs and whose histories show what those
/// do to the memory. [`Entry::process`] makes a subject of one.
pub mod program {
    #[doc(inline)]
    pub use txfuzz_subject::{Log, Manner, Process, break_invariant};
}
