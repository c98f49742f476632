//! The scenario as a table with a column per thread, and the results that came back.

use std::fmt;

use txfuzz_check::{Status, Transaction as Recorded};
use txfuzz_subject::{Form, Thread, Transaction};

use crate::finding::Finding;
use crate::print::{WIDTH, paragraph};

const MOST_COLUMNS: usize = 4;
const GUTTER: &str = " | ";

impl Finding {
    pub(crate) fn write_scenario(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scenario = &self.case.input.scenario;
        for (index, transaction) in scenario.setup().iter().enumerate() {
            let (label, calls) = self.outline(Thread::MAIN, index, transaction);
            paragraph(f, "  set-up     ", &format!("{label}{}", calls.join("; ")))?;
        }
        let columns: Vec<Vec<String>> = scenario.threads().map(|t| self.column(t)).collect();
        for side_by_side in columns.chunks(MOST_COLUMNS) {
            write_columns(side_by_side, f)?;
        }
        let read_back = self
            .attempts(Thread::MAIN, scenario.setup().len())
            .map(|reader| {
                let ending = match reader.status() {
                    Status::Committed => None,
                    Status::Aborted => Some("aborted".to_owned()),
                    Status::CommitPending | Status::Open => Some("never ended".to_owned()),
                };
                let ops = reader.ops().map(|op| self.history.describe(op));
                let parts: Vec<String> = ops.chain(ending).collect();
                format!("T{} [{}]", reader.number(), parts.join("; "))
            });
        match read_back.take(16).collect::<Vec<_>>() {
            readers if readers.is_empty() => Ok(()),
            readers => paragraph(f, "  read-back  ", &readers.join(" ")),
        }
    }

    fn attempts(&self, thread: Thread, index: usize) -> impl Iterator<Item = Recorded<'_>> {
        let origins = self.history.transactions().zip(&self.origins);
        origins
            .filter(move |(_, origin)| **origin == (thread, index))
            .map(|(recorded, _)| recorded)
    }

    /// A transaction's label, and a line for each call and for its end, as of its last attempt.
    fn outline(
        &self,
        thread: Thread,
        index: usize,
        planned: &Transaction,
    ) -> (String, Vec<String>) {
        let vocabulary = &self.case.target.entry.vocabulary;
        let recorded = self.attempts(thread, index).last();
        let mut results = recorded.iter().flat_map(|recorded| recorded.ops());
        if vocabulary.is_program {
            // A job is a series of transactions, whose operations the interleaving shows.
            let first = self.attempts(thread, index).next();
            let label = first.map_or(String::new(), |first| format!("T{} ", first.number()));
            return (label, vec![vocabulary.transaction_text(planned)]);
        }
        let mark = if planned.form == Form::Singleton {
            "!"
        } else {
            ""
        };
        let calls = planned.calls.iter().map(|call| {
            let call = vocabulary.call_text(call);
            match results.next().and_then(|op| op.result()) {
                Some(result) => format!("{mark}{call} -> {result}"),
                None => format!("{mark}{call}"),
            }
        });
        let mut lines: Vec<String> = calls.collect();
        lines.extend(match (recorded.map(Recorded::status), planned.form) {
            (Some(Status::Committed), Form::Singleton) => None,
            (Some(Status::Committed), _) => Some("committed".into()),
            (Some(Status::Aborted), Form::GivesUp) => Some("gave up".into()),
            (Some(Status::Aborted), _) => Some("aborted".into()),
            (_, Form::GivesUp) => Some("abort".into()),
            _ => None,
        });
        (
            recorded.map_or(String::new(), |recorded| format!("T{} ", recorded.number())),
            lines,
        )
    }

    fn column(&self, thread: Thread) -> Vec<String> {
        let mut column = vec![thread.to_string()];
        for (index, transaction) in self.case.input.scenario.lane(thread).iter().enumerate() {
            let (label, lines) = self.outline(thread, index, transaction);
            let label = if label.is_empty() {
                "-- ".to_owned()
            } else {
                label
            };
            for (row, line) in lines.iter().enumerate() {
                let lead = if row == 0 { &label } else { "" };
                column.push(format!("{lead:width$}{line}", width = label.len()));
            }
        }
        column
    }
}

fn write_columns(columns: &[Vec<String>], f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let widest = (WIDTH - 2 + GUTTER.len()) / columns.len() - GUTTER.len();
    let options = textwrap::Options::new(widest).subsequent_indent("     ");
    let wrapped = columns.iter().map(|column| {
        let cells: Vec<_> = column
            .iter()
            .flat_map(|cell| textwrap::wrap(cell, &options))
            .collect();
        (
            cells
                .iter()
                .map(|cell| cell.chars().count())
                .max()
                .unwrap_or(0),
            cells,
        )
    });
    let wrapped: Vec<_> = wrapped.collect();
    let height = wrapped
        .iter()
        .map(|(_, cells)| cells.len())
        .max()
        .unwrap_or(0);
    for row in 0..height {
        let cells = wrapped
            .iter()
            .map(|(width, cells)| format!("{:width$}", cells.get(row).map_or("", |cell| cell)));
        writeln!(f, "  {}", cells.collect::<Vec<_>>().join(GUTTER).trim_end())?;
    }
    Ok(())
}
