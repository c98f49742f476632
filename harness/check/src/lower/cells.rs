//! Makes the problem's cells and values as operations name them.

use super::lowering::Lowering;
use super::names::Known;
use crate::model::kind::ModelKind;
use crate::model::state::Contents;
use crate::problem::{Cell, CellKind};
use crate::sentinel::NONE;
use crate::value::Value;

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
