//! The state of a history on its way to a problem.

use rustc_hash::FxHashMap;

use super::lists::Lists;
use super::names::Names;
use super::normalise::Normaliser;
use super::plan::Plan;
use crate::history::History;
use crate::problem::{Problem, Step, Tables};

pub(super) struct Lowering<'h> {
    pub history: &'h History,
    pub plan: &'h Plan,
    pub lists: Lists<'h>,
    pub names: Names<'h>,
    pub normaliser: Normaliser,
    /// The steps of the transaction at hand, one or two for each operation.
    pub raw: Vec<Step>,
    /// The steps that enforce the plan's edges, by transaction.
    pub links: FxHashMap<u32, Vec<Step>>,
    /// The write lock of each cell, under snapshot isolation.
    pub locks: FxHashMap<u32, u32>,
    /// The strings and lists that text steps and cells refer to until they are resolved.
    pub texts: Vec<Vec<u8>>,
    pub tables: Tables,
    pub problem: Problem,
}
