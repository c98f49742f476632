//! Explains a cycle of conflicts.

use super::case::op_at;
use super::text::{Text, shorten};
use super::{Explanation, numbers};
use crate::condition::Condition;
use crate::history::History;

/// Two accesses to one cell, by the positions of their operations, in the order that they count.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conflict {
    pub earlier: (usize, Mode),
    pub later: (usize, Mode),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Read,
    Write,
}

impl Explanation {
    pub(crate) fn of_cycle(history: &History, cycle: &[Conflict]) -> Self {
        let access = |(position, mode): (usize, Mode)| {
            let (transaction, op) =
                op_at(history, position).expect("conflicts are between operations");
            let key = shorten(&history.access(op).0.to_string());
            let (verb, position) = match mode {
                Mode::Read => ("read", position),
                Mode::Write => (
                    "committed a write to",
                    transaction.end().unwrap_or(position),
                ),
            };
            (
                transaction.index(),
                format!(
                    "T{} {verb} cell {key} (line {})",
                    transaction.number(),
                    history.line(position)
                ),
            )
        };
        let mut headline = Text::headline(Condition::ConflictSerializability.name(), None);
        headline.paragraph("The conflicts form a cycle. That alone does not rule out serializability, which looks at the values.");
        let culprits = numbers(
            cycle
                .iter()
                .map(|conflict| access(conflict.earlier).0)
                .collect(),
        );
        let mut body = Text::default();
        body.transactions(history, &culprits, |_| true);
        body.list(
            "The cycle:",
            cycle.iter().map(|conflict| {
                format!(
                    "{} before {}",
                    access(conflict.earlier).1,
                    access(conflict.later).1
                )
            }),
        );
        Self {
            anomaly: None,
            culprits,
            order: Vec::new(),
            mismatches: Vec::new(),
            headline,
            body,
        }
    }
}
