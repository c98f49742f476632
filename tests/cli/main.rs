//! The commands that run subjects, end to end through the binary.

mod bad_input;
mod campaign;
mod corpus;
mod findings;
mod programs;
mod search;
mod support;
mod survival;
