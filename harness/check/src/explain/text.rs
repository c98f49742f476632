//! Lays an explanation out within 100 columns.

use super::anomaly::Anomaly;
use super::dead_end::Mismatch;
use crate::event::Op;
use crate::history::History;
use crate::history::transaction::{Status, Transaction};

const WIDTH: usize = 96;

/// How many entries of a list, and how many operations of a transaction, are shown.
const MAX_ENTRIES: usize = 12;
const MAX_OPS: usize = 8;

/// How much of the end of an order is shown.
const MAX_ORDER: usize = 20;

/// Cuts the middle out of a long value, whose ends are what tells it from others.
pub(super) fn shorten(text: &str) -> String {
    const KEPT: usize = 30;
    let length = text.chars().count();
    if length <= 2 * KEPT + 5 {
        return text.to_owned();
    }
    let (head, tail): (String, String) = (
        text.chars().take(KEPT).collect(),
        text.chars().skip(length - KEPT).collect(),
    );
    format!("{head} ... {tail}")
}

#[derive(Clone, Debug, Default)]
pub(super) struct Text(String);

impl Text {
    pub fn headline(title: &str, anomaly: Option<Anomaly>) -> Self {
        let mut text = Self::default();
        let anomaly = anomaly
            .map(|anomaly| format!(": {anomaly}"))
            .unwrap_or_default();
        text.paragraph(&format!("The history violates {title}{anomaly}."));
        text
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn paragraph(&mut self, words: &str) {
        self.wrap("", "", words);
    }

    fn wrap(&mut self, first: &str, rest: &str, words: &str) {
        let options = textwrap::Options::new(WIDTH)
            .initial_indent(first)
            .subsequent_indent(rest);
        self.0 += &textwrap::fill(
            words,
            options.word_splitter(textwrap::WordSplitter::NoHyphenation),
        );
        self.0.push('\n');
    }

    fn heading(&mut self, words: &str) {
        self.0.push('\n');
        self.paragraph(words);
    }

    pub fn list(&mut self, heading: &str, entries: impl ExactSizeIterator<Item = String>) {
        self.heading(heading);
        let count = entries.len();
        entries
            .take(MAX_ENTRIES)
            .for_each(|entry| self.wrap("  ", "    ", &entry));
        self.elide("  ", count, MAX_ENTRIES);
    }

    fn elide(&mut self, indent: &str, count: usize, shown: usize) {
        if count > shown {
            self.wrap(indent, indent, &format!("and {} more", count - shown));
        }
    }

    /// Shows each culprit. Of a long one it shows only the operations that `matter`.
    pub fn transactions(
        &mut self,
        history: &History,
        numbers: &[usize],
        matter: impl Fn(&Op) -> bool,
    ) {
        self.heading("The transactions that matter:");
        for transaction in numbers
            .iter()
            .take(MAX_ENTRIES)
            .filter_map(|&number| history.transaction(number))
        {
            self.wrap("  ", "    ", &summary(history, transaction));
            let count = transaction.ops().count();
            let shown: Vec<&Op> = transaction
                .ops()
                .filter(|op| count <= MAX_OPS || matter(op))
                .take(MAX_OPS)
                .collect();
            shown
                .iter()
                .for_each(|op| self.wrap("      ", "        ", &shorten(&history.describe(op))));
            self.elide("      ", count, shown.len());
        }
        self.elide("  ", numbers.len(), MAX_ENTRIES);
    }

    pub fn dead_end(&mut self, history: &History, order: &[usize], mismatches: &[Mismatch]) {
        let hidden = order.len().saturating_sub(MAX_ORDER);
        let names = order[hidden..]
            .iter()
            .map(|number| format!("T{number}"))
            .collect::<Vec<_>>()
            .join(", ");
        self.heading(&match (order.len(), hidden) {
            (0, _) => "The longest legal order is empty.".to_owned(),
            (_, 0) => format!("The longest legal order: {names}"),
            (length, _) => format!(
                "The longest legal order found has {length} transactions, and ends: {names}"
            ),
        });
        let entries = mismatches.iter().map(|Mismatch { transaction, position, call, observed, expected }| {
            let [call, observed, expected] = [call, &observed.to_string(), &expected.to_string()].map(|text| shorten(text));
            format!("T{transaction} saw {call} -> {observed}, but the model gives {expected} (line {})", history.line(*position))
        });
        if !mismatches.is_empty() {
            self.list("No transaction can come next:", entries);
        }
    }
}

fn summary(history: &History, transaction: Transaction) -> String {
    let status = match transaction.status() {
        Status::Committed => "committed",
        Status::Aborted => "aborted",
        Status::CommitPending => "commit pending",
        Status::Open => "never ended",
    };
    let last = transaction.end().unwrap_or(transaction.last_op());
    let lines = match (history.line(transaction.begin()), history.line(last)) {
        (first, last) if first == last => format!("line {first}"),
        (first, last) => format!("lines {first}-{last}"),
    };
    format!(
        "T{} on thread {}, {status} ({lines})",
        transaction.number(),
        transaction.thread()
    )
}
