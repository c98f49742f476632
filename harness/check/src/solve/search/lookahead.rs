//! Notices at once when a write destroys what a waiting transaction must read.

use std::cell::Cell;

use super::waiting::Waiting;
use crate::problem::{Action, CellKind, Problem};
use crate::sentinel::{NONE, UNKNOWN};
use crate::solve::index::{Lists, Timeline};
use crate::solve::machine::{Machine, Mark};

/// How many waiting readers of a text are consulted.
const TEXT_READERS: usize = 4;

pub(super) struct Lookahead<'p> {
    problem: &'p Problem,
    timeline: Timeline<'p>,
    readers: Bookmarked,
    producers: Bookmarked,
    /// By cell: who reads a text, and who replaces it.
    texts: Option<(Bookmarked, Bookmarked)>,
    /// While a transaction up to this one waits, any cell may yet become unknown.
    last_forgetter: u32,
}

impl<'p> Lookahead<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let texts = problem
            .cells
            .iter()
            .any(|cell| cell.kind == CellKind::Text)
            .then(|| {
                (
                    Lists::by_cell(problem, |step| {
                        matches!(step.action, Action::TextIs(_)) && !step.after_own
                    }),
                    Lists::by_cell(problem, |step| {
                        matches!(step.action, Action::TextSet(_)) && !step.fleeting
                    }),
                )
            });
        let forgets = |&id: &u32| {
            problem
                .steps(id)
                .iter()
                .any(|step| step.action == Action::Forget)
        };
        Self {
            problem,
            timeline: Timeline::new(problem),
            readers: Bookmarked::new(Lists::readers(problem)),
            producers: Bookmarked::new(Lists::producers(problem)),
            texts: texts
                .map(|(readers, replacers)| (Bookmarked::new(readers), Bookmarked::new(replacers))),
            last_forgetter: problem.ids().rfind(forgets).unwrap_or(NONE),
        }
    }

    /// A cell that changed since `mark`, and a required reader that it can no longer satisfy.
    #[inline]
    pub fn starved(&self, machine: &Machine, mark: Mark, waiting: &Waiting) -> Option<(u32, u32)> {
        if self.last_forgetter != NONE && waiting.first() <= self.last_forgetter {
            return None;
        }
        machine.overwritten(mark).find_map(|(cell, old)| {
            let content = machine.content(cell);
            let reader = match self.problem.kind(cell) {
                _ if content == old || content == UNKNOWN => None,
                CellKind::Register | CellKind::Auxiliary if old != UNKNOWN => {
                    self.starved_of_value(old, waiting)
                }
                CellKind::Text => self.starved_of_text(cell, content, waiting),
                _ => None,
            };
            Some((cell, reader?))
        })
    }

    #[inline]
    fn starved_of_value(&self, value: u32, waiting: &Waiting) -> Option<u32> {
        let reader = self
            .required(self.readers.unsettled(value, waiting), waiting)
            .next()?;
        self.rescuers(self.producers.unsettled(value, waiting), reader, waiting)
            .next()
            .is_none()
            .then_some(reader)
    }

    fn starved_of_text(&self, cell: u32, content: u32, waiting: &Waiting) -> Option<u32> {
        let ((readers, replacers), texts) = (self.texts.as_ref()?, &self.problem.tables.texts);
        let actions = |id| {
            self.problem
                .steps(id)
                .iter()
                .filter(|step| step.cell == cell)
                .map(|step| step.action)
        };
        self.required(readers.unsettled(cell, waiting), waiting)
            .take(TEXT_READERS)
            .find(|&reader| {
                let Some(Action::TextIs(read)) = actions(reader).next() else {
                    return false;
                };
                let restarts =
                    |action| matches!(action, Action::TextSet(text) if texts.leads_to(text, read));
                !texts.leads_to(content, read)
                    && !self
                        .rescuers(replacers.unsettled(cell, waiting), reader, waiting)
                        .flat_map(actions)
                        .any(restarts)
            })
    }

    /// The required transactions among `ids` that still wait, the most urgent first.
    #[inline]
    fn required(&self, ids: &[u32], waiting: &Waiting) -> impl Iterator<Item = u32> {
        let required = ids
            .iter()
            .copied()
            .take_while(|&id| !self.problem.txn(id).optional);
        required.filter(|&id| waiting.holds(id))
    }

    /// The transactions among `ids` that could still come before `reader`.
    #[inline]
    fn rescuers(&self, ids: &[u32], reader: u32, waiting: &Waiting) -> impl Iterator<Item = u32> {
        let in_time = self.timeline.begun_by(ids, self.problem.txn(reader).end);
        in_time.filter(move |&id| id != reader && waiting.holds(id))
    }
}

/// Lists that remember where their placed beginnings end, since that place moves only slowly.
struct Bookmarked {
    lists: Lists,
    bookmarks: Vec<Cell<u32>>,
}

impl Bookmarked {
    fn new(lists: Lists) -> Self {
        Self {
            bookmarks: vec![Cell::new(0); lists.keys()],
            lists,
        }
    }

    /// The list under `key`, from the first waiting transaction on.
    #[inline]
    fn unsettled(&self, key: u32, waiting: &Waiting) -> &[u32] {
        let (ids, bookmark) = (self.lists.get(key), &self.bookmarks[key as usize]);
        let (before, after) = ids.split_at(bookmark.get() as usize);
        let start = before.len()
            - before
                .iter()
                .rev()
                .take_while(|&&id| id >= waiting.first())
                .count()
            + after.iter().take_while(|&&id| id < waiting.first()).count();
        bookmark.set(start as u32);
        &ids[start..]
    }
}
