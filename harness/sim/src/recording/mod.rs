//! A record of the running execution that outlives its process.

pub(crate) mod black_box;
pub(crate) mod recorder;
pub(crate) mod stopwatch;
pub(crate) mod trace;
