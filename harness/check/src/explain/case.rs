//! What a violation rests on, in terms of the history.

use super::dead_end::DeadEnd;
use crate::event::{Event, Op};
use crate::history::History;
use crate::history::eras::Eras;
use crate::history::transaction::Transaction;
use crate::lower::plan::Part;
use crate::model::kind::ModelKind;
use crate::question::Question;
use crate::solve::outcome::Core;
use crate::value::Value;

/// Transactions that wrote what the core read are named only until there are this many in all.
pub(super) const MAX_CULPRITS: usize = 8;

/// The transactions and the cells that a violation rests on.
pub(super) struct Case<'h> {
    pub history: &'h History,
    pub question: &'h Question,
    pub core: Vec<Transaction<'h>>,
    eras: Eras,
    /// Empty if any cell may matter.
    places: Vec<(usize, &'h Value)>,
}

impl<'h> Case<'h> {
    pub fn new(history: &'h History, question: &'h Question, core: &Core) -> Self {
        let ops = core
            .places
            .iter()
            .filter_map(|&position| op_at(history, position as usize));
        let places = ops.map(|(_, op)| history.place(op)).collect();
        Self {
            history,
            question,
            core: core
                .sources
                .iter()
                .map(|&index| history.at(index))
                .collect(),
            eras: Eras::of(history),
            places,
        }
    }

    pub fn bears_on(&self, op: &Op) -> bool {
        self.places.is_empty() || self.places.contains(&self.history.place(op))
    }

    /// Those that stored what the core saw, and those that stored what it should have seen.
    pub fn writers(&self, dead_end: &DeadEnd) -> impl Iterator<Item = u32> {
        let history = self.history;
        let wrong = dead_end
            .mismatches
            .iter()
            .filter_map(|mismatch| Some((mismatch, op_at(history, mismatch.position)?)));
        let wrong = wrong
            .filter(|(_, (reader, _))| self.core.iter().any(|core| core.index() == reader.index()));
        let latest = wrong.filter_map(|(mismatch, (_, read))| {
            let queue = history.objects()[read.object()].kind() == ModelKind::Queue;
            let matters = |op: &Op| {
                history.place(op) == history.place(read)
                    && history
                        .stored(op)
                        .is_some_and(|item| !queue || *item == mismatch.expected)
            };
            dead_end
                .order
                .iter()
                .rev()
                .find(|placed| placed.commits && history.at(placed.index).ops().any(matters))
        });
        let reads = self
            .core
            .iter()
            .flat_map(|&reader| reader.ops().map(move |read| (reader, read)));
        let sources = reads
            .filter(|(_, read)| self.bears_on(read))
            .take(MAX_CULPRITS)
            .filter_map(|(reader, read)| {
                let others = history
                    .transactions()
                    .filter(|&writer| writer.index() != reader.index() && self.may_commit(writer));
                let writers =
                    others.filter(|writer| writer.ops().any(|op| history.shows(op, read)));
                writers.min_by_key(|&writer| {
                    (
                        reader.precedes(writer),
                        writer.begin().abs_diff(reader.begin()),
                    )
                })
            });
        latest
            .map(|placed| placed.index)
            .chain(sources.map(Transaction::index))
    }

    /// Whether time makes every order put `one` before `other`.
    pub fn is_bound_before(&self, one: Transaction, other: Transaction) -> bool {
        self.question.timed && one.precedes(other) || self.eras.separate(one, other)
    }

    pub fn may_commit(&self, transaction: Transaction) -> bool {
        Part::among_committed(transaction).may_commit()
    }
}

pub(super) fn op_at(history: &History, position: usize) -> Option<(Transaction<'_>, &Op)> {
    match history.event(position)? {
        (transaction, Event::Op(op)) => Some((transaction, op)),
        _ => None,
    }
}
