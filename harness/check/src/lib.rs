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
mod solve;
mod spec;
#[cfg(test)]
mod tests;
mod value;

pub use checker::{CheckError, Checker, Judgement, Orders};
pub use condition::{Condition, UnknownName, Verdict};
pub use event::{Event, Op};
pub use explain::{Anomaly, Explanation, Mismatch};
pub use format::{ReadError, Reader};
pub use history::{History, HistoryError, Status, Transaction};
pub use model::{
    DataType, Either, Map, MapOp, Memory, MemoryOp, Model, ModelKind, Object, Operation, Param,
    Queue, QueueOp, Set, SetOp, Signature, State,
};
pub use spec::{Spec, SpecError};
pub use value::Value;
