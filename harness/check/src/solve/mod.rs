//! Solves a [`Problem`](crate::problem::Problem) exactly, with several methods that take turns.
//!
//! The search goes first, and settles most problems without a setback. Where it stalls, small
//! relaxations around that place may refute the problem, and the order repairer gets a turn. Each
//! round gives every method four times the steps of the last.

pub(crate) mod core;
pub(crate) mod decide;
mod derive;
mod index;
mod machine;
mod models;
pub(crate) mod order;
pub(crate) mod outcome;
pub(crate) mod screen;
pub(crate) mod search;
pub(crate) mod timeless;
