//! Translates operations and their results into steps.

use super::lists::{Use, uses};
use super::lowering::Lowering;
use crate::event::Op;
use crate::history::transaction::Transaction;
use crate::model::kind::{Access, ModelKind, NULL, TRUE};
use crate::problem::{Action, CellKind, Step};
use crate::value::Value;

/// What is known about how an operation turned out.
#[derive(Clone, Copy)]
enum Outcome<'h> {
    Returned(&'h Value),
    /// It is a conditional write, and is assumed to have written or not.
    Wrote(bool),
    Unknown,
}

impl<'h> Lowering<'h> {
    /// Fills `self.raw`. Each bit of `assumed` settles one conditional write of unknown result.
    pub(super) fn translate(
        &mut self,
        transaction: Transaction<'h>,
        fleeting: bool,
        mut assumed: Option<u32>,
    ) {
        self.raw.clear();
        let checked = self.plan.checks(transaction);
        self.translate_known_lists(transaction, fleeting);
        for (position, op) in transaction.positioned_ops() {
            let (key, access) = self.history.access(op);
            if self.lists.known(op.object(), key).is_some() {
                continue;
            }
            let outcome = match (op.result().filter(|_| checked), &mut assumed) {
                (Some(result), _) => Outcome::Returned(result),
                (None, Some(bits)) if access.is_conditional() => {
                    let wrote = *bits & 1 == 1;
                    *bits >>= 1;
                    Outcome::Wrote(wrote)
                }
                (None, _) => Outcome::Unknown,
            };
            let cell = self.cell(op.object(), key, position);
            let actions = self.actions(cell, op, access, outcome);
            self.raw.extend(
                actions
                    .into_iter()
                    .flatten()
                    .map(|action| Step::new(cell, action)),
            );
        }
    }

    /// Adds to `self.raw` the steps of `transaction` on the known lists.
    fn translate_known_lists(&mut self, transaction: Transaction<'h>, fleeting: bool) {
        if self.lists.by_name.is_empty() {
            return;
        }
        let mut uses = uses(self.history, self.plan, transaction);
        // Stripped of its own appends, every read is about the state that the transaction met.
        uses.sort_by_key(|(.., usage)| matches!(usage, Use::Append(_)));
        for (position, name, usage) in uses {
            if !self.lists.by_name.contains_key(&name) {
                continue;
            }
            let cell = self.cell(name.0, name.1, position);
            let (list, empty) = (
                &self.lists.by_name[&name],
                self.problem.cells[cell as usize].initial,
            );
            let mut add = |action| self.raw.push(Step::new(cell, action));
            match usage {
                Use::Read(Some(items)) if list.longest.starts_with(items) => {
                    add(Action::Is(empty + items.len() as u32))
                }
                Use::Read(_) => add(Action::Never),
                Use::Append(_) if fleeting => {}
                Use::Append(item) => match list.places.get(item) {
                    Some(place) => {
                        add(Action::Is(empty + place));
                        add(Action::Set(empty + place + 1));
                    }
                    None => add(Action::Set(empty + list.versions() as u32 - 1)),
                },
            }
        }
    }

    /// The guard and the effect of an operation.
    #[inline]
    fn actions(
        &mut self,
        cell: u32,
        op: &'h Op,
        access: Access<'h>,
        outcome: Outcome<'h>,
    ) -> [Option<Action>; 2] {
        let result = match outcome {
            Outcome::Returned(result) => Some(result),
            _ => None,
        };
        let kind = self.history.objects()[op.object()].kind();
        let silent = result
            .filter(|result| **result != NULL)
            .map(|_| Action::Never);
        match (self.problem.kind(cell), access) {
            (CellKind::Model, _) => {
                self.tables.calls.push(op.clone());
                [
                    None,
                    Some(Action::Call(
                        self.tables.calls.len() as u32 - 1,
                        result.is_some(),
                    )),
                ]
            }
            (_, Access::Enqueue(item)) => [silent, Some(Action::Enqueue(self.value(cell, item)))],
            (_, Access::Dequeue) => match result {
                Some(Value::Null) => [Some(Action::IsEmpty(true)), None],
                Some(item) => [None, Some(Action::Dequeue(self.value(cell, item)))],
                None => [None, Some(Action::DequeueAny)],
            },
            (_, Access::IsEmpty) => match result {
                Some(Value::Bool(empty)) => [Some(Action::IsEmpty(*empty)), None],
                _ => [result.map(|_| Action::Never), None],
            },
            (_, Access::Append(item)) => [silent, Some(Action::Append(self.suffix(kind, item)))],
            (CellKind::Text, Access::Write(text)) => {
                [silent, Some(Action::TextSet(self.text(text)))]
            }
            (CellKind::Text, _) => match (kind, result) {
                (ModelKind::Kv, Some(text @ Value::Str(_)))
                | (ModelKind::ListAppend, Some(text @ Value::List(_))) => {
                    [Some(Action::TextIs(self.text(text))), None]
                }
                _ => [result.map(|_| Action::Never), None],
            },
            (_, Access::Write(value)) => [silent, Some(Action::Set(self.value(cell, value)))],
            _ => self.on_register(cell, kind, access, outcome),
        }
    }

    #[inline]
    fn on_register(
        &mut self,
        cell: u32,
        kind: ModelKind,
        access: Access<'h>,
        outcome: Outcome<'h>,
    ) -> [Option<Action>; 2] {
        use Action::{Is, IsNot, Never, Set, Swap};
        use Outcome::{Returned, Unknown, Wrote};
        // Where a cell has just two values, a guard can name the one that it needs.
        let binary = matches!(kind, ModelKind::Set | ModelKind::Mutex);
        let mut number = |value| self.value(cell, value);
        match (access, outcome) {
            (Access::Read, Returned(value)) => [Some(Is(number(value))), None],
            (Access::Has, Returned(Value::Bool(false))) => [Some(Is(number(&NULL))), None],
            (Access::Has, Returned(Value::Bool(true))) if binary => [Some(Is(number(&TRUE))), None],
            (Access::Has, Returned(Value::Bool(true))) => [Some(IsNot(number(&NULL))), None],

            (Access::Replace(Value::Null), Returned(Value::Null) | Wrote(false)) => {
                [Some(Is(number(&NULL))), None]
            }
            (Access::Replace(new), Returned(old)) => {
                [Some(Is(number(old))), Some(Set(number(new)))]
            }
            (Access::Replace(new), Wrote(_)) => {
                [Some(IsNot(number(&NULL))), Some(Set(number(new)))]
            }
            (Access::Replace(new), Unknown) => [None, Some(Set(number(new)))],

            (Access::Fill(new), Returned(Value::Null) | Wrote(true)) => {
                [Some(Is(number(&NULL))), Some(Set(number(new)))]
            }
            (Access::Fill(_), Returned(old)) => [Some(Is(number(old))), None],
            (Access::Fill(_), Wrote(false)) => [Some(IsNot(number(&NULL))), None],
            (Access::Fill(new), Unknown) => [None, Some(Swap(number(&NULL), number(new)))],

            (Access::Cas(old, new), Returned(Value::Bool(true)) | Wrote(true)) => {
                [Some(Is(number(old))), Some(Set(number(new)))]
            }
            (Access::Cas(old, new), Returned(Value::Bool(false)) | Wrote(false)) => [
                Some(if binary {
                    Is(number(new))
                } else {
                    IsNot(number(old))
                }),
                None,
            ],
            (Access::Cas(_, new), Unknown) if binary => [None, Some(Set(number(new)))],
            (Access::Cas(old, new), Unknown) => [None, Some(Swap(number(old), number(new)))],

            (_, Returned(_)) => [Some(Never), None],
            (_, Wrote(_) | Unknown) => [None, None],
        }
    }
}
