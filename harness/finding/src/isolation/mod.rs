//! Keeps a subject that hangs or crashes from taking its search along.
//!
//! A tester writes each execution into a black box before it runs. Whoever outlives the tester reads
//! from that the input to blame, and makes an ordinary finding of it.

pub(crate) mod child;
pub(crate) mod forked;
pub(crate) mod mapping;
pub mod process;
pub(crate) mod watchdog;
pub(crate) mod worker;
