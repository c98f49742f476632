//! Inputs that vary one of the corpus.

pub(crate) mod insert;
pub(crate) mod mutator;
pub(crate) mod reschedule;
pub(crate) mod rewrite;
pub(crate) mod sources;
