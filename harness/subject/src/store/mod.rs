//! The files that users keep: scenarios, reproducers and corpus entries.

pub(crate) mod case;
pub(crate) mod files;
pub(crate) mod source;
