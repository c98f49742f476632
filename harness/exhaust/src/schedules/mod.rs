//! The search over schedules, with dynamic partial-order reduction.

pub(crate) mod footprint;
pub(crate) mod freeze;
pub(crate) mod order;
pub(crate) mod tree;
pub(crate) mod waits;
pub(crate) mod wakeup;
