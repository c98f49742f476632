//! Inputs that are built around a cycle of dependencies.

pub(crate) mod calls;
pub(crate) mod scenarios;
pub(crate) mod schedules;
