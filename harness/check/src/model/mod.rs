//! Abstract data types: what operations exist, and what they return when run one at a time.

mod custom;
mod data_type;
mod effect;
mod kind;
mod object;
mod operation;
mod state;

pub use custom::Model;
pub use data_type::{DataType, Either, Map, MapOp, Memory, MemoryOp, Queue, QueueOp, Set, SetOp};
pub use kind::ModelKind;
pub(crate) use kind::{Access, NULL, TRUE};
pub use object::Object;
pub use operation::{Operation, Param, Signature};
pub(crate) use state::Contents;
pub use state::State;
