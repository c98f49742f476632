//! The state of one execution: who runs, what memory holds, and what has happened so far.

pub(crate) mod dispatch;
pub(crate) mod heap;
pub(crate) mod lasso;
pub(crate) mod memory;
pub(crate) mod mode;
pub(crate) mod naming;
pub(crate) mod record;
pub(crate) mod state;
pub(crate) mod std_arc;
pub(crate) mod trail;
pub(crate) mod unwinding;
pub(crate) mod weak;
