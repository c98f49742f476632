//! Judges transactional histories against abstract data types.
//!
//! A [`History`] records what concurrent transactions did to some [`Object`]s. A [`Checker`]
//! decides whether a [`Condition`] allows it, and explains why not.
//!
//! ```
//! use txfuzz_check::{Checker, Condition, DataType, Event, History, Op, Set, Value, Verdict};
//!
//! // Two transactions both claim to have inserted the key 7.
//! let mut history = History::new(Set::objects().into());
//! for thread in 0..2 {
//!     history.push(thread, Event::Begin)?;
//!     history.push(thread, Event::Op(Op::new(0, 0, [Value::Int(7)], Some(true.into()))))?;
//!     history.push(thread, Event::Commit)?;
//! }
//! let mut checker = Checker::new(Condition::Serializability);
//! assert_eq!(checker.check(&history)?, Verdict::Violation);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bits;
mod checker;
mod condition;
mod error;
mod event;
mod explain;
mod format;
mod history;
mod judge;
mod lower;
mod meter;
mod model;
pub mod monitor;
mod problem;
mod question;
mod sentinel;
mod solve;
mod spec;
#[cfg(test)]
mod tests;
mod value;

pub use checker::{Checker, Judgement};
pub use condition::{Condition, UnknownName, Verdict};
pub use error::CheckError;
pub use event::{Event, Op};
pub use explain::Explanation;
pub use explain::anomaly::Anomaly;
pub use explain::dead_end::Mismatch;
pub use format::error::ReadError;
pub use format::reader::Reader;
pub use history::transaction::{Status, Transaction};
pub use history::{History, HistoryError};
pub use model::built_in::{MapOp, MemoryOp, QueueOp, SetOp};
pub use model::custom::Model;
pub use model::data_type::{DataType, Either, Map, Memory, Queue, Set};
pub use model::kind::ModelKind;
pub use model::object::Object;
pub use model::operation::{Operation, Param, Signature};
pub use model::state::State;
pub use spec::Spec;
pub use spec::error::SpecError;
pub use spec::run::Orders;
pub use value::Value;
