//! Numbers the cells of a history, and the values of each cell.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Lowering;
use crate::history::NONE;
use crate::model::Contents;
use crate::problem::{Cell, CellKind};
use crate::{ModelKind, Value};

/// Numbers for values, each within an object or a cell.
#[derive(Default)]
struct Numbers<'h> {
    /// Integers are kept apart, so that the common case follows no pointer.
    integers: FxHashMap<(u32, i64), u32>,
    others: FxHashMap<(u32, &'h Value), u32>,
}

impl<'h> Numbers<'h> {
    /// The number of `value`, which becomes `fresh` if it has none yet.
    #[inline]
    fn number(&mut self, scope: u32, value: &'h Value, fresh: u32) -> u32 {
        match value {
            Value::Int(integer) => *self.integers.entry((scope, *integer)).or_insert(fresh),
            _ => *self.others.entry((scope, value)).or_insert(fresh),
        }
    }
}

#[derive(Default)]
pub(super) struct Names<'h> {
    cells: Numbers<'h>,
    values: Numbers<'h>,
    by_cell: Vec<Known<'h>>,
}

/// The values of one cell that can be found without a cache miss in a table of millions.
#[derive(Default)]
struct Known<'h> {
    /// The one last asked about, which is mostly the next one too.
    recent: Option<(&'h Value, u32)>,
    /// The integers that were the greatest so far when they came. Unique values mostly are.
    ascending: SmallVec<[(i64, u32); 1]>,
}

impl Known<'_> {
    #[inline]
    fn number(&mut self, integer: i64, fresh: u32) -> Option<u32> {
        if self
            .ascending
            .last()
            .is_none_or(|&(greatest, _)| greatest < integer)
        {
            self.ascending.push((integer, fresh));
            return Some(fresh);
        }
        let (old, new) = self
            .ascending
            .split_at(self.ascending.len().saturating_sub(4));
        let part = if new[0].0 <= integer { new } else { old };
        part.binary_search_by_key(&integer, |&(known, _)| known)
            .ok()
            .map(|place| part[place].1)
    }
}

impl<'h> Lowering<'h> {
    #[inline]
    pub(super) fn cell(&mut self, object: usize, key: &'h Value, position: usize) -> u32 {
        let fresh = self.problem.cells.len() as u32;
        let cell = self.names.cells.number(object as u32, key, fresh);
        if cell == fresh {
            self.create_cell(object, key, position as u32);
        }
        cell
    }

    #[inline]
    pub(super) fn value(&mut self, cell: u32, value: &'h Value) -> u32 {
        let (known, fresh) = (&mut self.names.by_cell[cell as usize], self.problem.values);
        if let Some((_, number)) = known.recent.filter(|(recent, _)| *recent == value) {
            return number;
        }
        let number = value
            .as_int()
            .and_then(|integer| known.number(integer, fresh));
        let number = number.unwrap_or_else(|| self.names.values.number(cell, value, fresh));
        self.problem.values += u32::from(number == fresh);
        known.recent = Some((value, number));
        number
    }

    pub(super) fn fresh_value(&mut self) -> u32 {
        self.fresh_values(1)
    }

    fn fresh_values(&mut self, count: usize) -> u32 {
        let first = self.problem.values;
        self.problem.values += count as u32;
        first
    }

    pub(super) fn auxiliary_cell(&mut self) -> u32 {
        let initial = self.fresh_value();
        self.names.by_cell.push(Known::default());
        self.problem.cells.push(Cell {
            kind: CellKind::Auxiliary,
            initial,
            witness: NONE,
            named_at: NONE,
        });
        self.problem.cells.len() as u32 - 1
    }

    fn create_cell(&mut self, object: usize, key: &'h Value, named_at: u32) {
        let cell = self.problem.cells.len() as u32;
        let state = &self.history.objects()[object].initial;
        self.names.by_cell.push(Known::default());
        let mut witness = NONE;
        let (kind, initial) = match &state.contents {
            Contents::Custom(_) => {
                self.tables.models.push(state.clone());
                (CellKind::Model, self.tables.models.len() as u32 - 1)
            }
            Contents::Queue(items) => {
                for item in items {
                    let item = self.value(cell, item);
                    self.problem.queued.push((cell, item));
                }
                (CellKind::Queue, 0)
            }
            Contents::Cells(cells) => {
                let initial = cells.get(key).unwrap_or(state.kind.blank());
                if let Some(list) = self.lists.known(object, key) {
                    witness = list.witness;
                    (CellKind::Register, self.fresh_values(list.versions()))
                } else if matches!(state.kind, ModelKind::Kv | ModelKind::ListAppend) {
                    (CellKind::Text, self.text(initial))
                } else {
                    (CellKind::Register, self.value(cell, initial))
                }
            }
        };
        self.problem.cells.push(Cell {
            kind,
            initial,
            witness,
            named_at,
        });
    }
}
