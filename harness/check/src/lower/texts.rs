//! Collects the strings and lists of a history, and turns them into the states of [`Texts`].

use super::lowering::Lowering;
use crate::meter::Spent;
use crate::model::kind::ModelKind;
use crate::problem::texts::Texts;
use crate::problem::{Action, CellKind, Problem};
use crate::value::Value;

impl Lowering<'_> {
    /// The index of a whole string or list.
    pub(super) fn text(&mut self, value: &Value) -> u32 {
        self.texts.push(match value {
            Value::List(items) => items
                .iter()
                .flat_map(|item| format!("{item},").into_bytes())
                .collect(),
            _ => value.as_str().unwrap_or_default().into(),
        });
        self.texts.len() as u32 - 1
    }

    /// The index of what appending `item` adds.
    pub(super) fn suffix(&mut self, kind: ModelKind, item: &Value) -> u32 {
        match kind {
            ModelKind::ListAppend => self.text(&vec![item.clone()].into()),
            _ => self.text(item),
        }
    }
}

/// Builds the table, and rewrites the indices into `texts` that `problem` holds.
pub(super) fn resolve(mut texts: Vec<Vec<u8>>, problem: &mut Problem) -> Result<Texts, Spent> {
    let mut table = Texts::default();
    if texts.is_empty() {
        return Ok(table);
    }
    let mut reads = Vec::new();
    for (place, step) in problem.steps.iter().enumerate() {
        if let Action::TextIs(text) = step.action {
            reads.push((std::mem::take(&mut texts[text as usize]), place));
        }
    }
    reads.sort_unstable();
    table.add_read(Vec::new())?;
    for (read, place) in reads {
        problem.steps[place].action = Action::TextIs(table.add_read(read)?);
    }
    for step in &mut problem.steps {
        if let Action::TextSet(text) = &mut step.action {
            *text = table.extend(0, &texts[*text as usize]);
        }
    }
    for cell in problem
        .cells
        .iter_mut()
        .filter(|cell| cell.kind == CellKind::Text)
    {
        cell.initial = table.extend(0, &texts[cell.initial as usize]);
    }
    Ok(table.with_suffixes(texts))
}
