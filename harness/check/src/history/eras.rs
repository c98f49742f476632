//! The part of real time that binds every condition.

use super::History;
use super::transaction::Transaction;
use crate::sentinel::NONE;

/// A history as its [barriers](History::with_barrier_thread) cut it. Each barrier is an era, and so
/// is all that lies between two. Every order takes the eras in turn.
#[derive(Debug, Default)]
pub(crate) struct Eras {
    /// By transaction, the first and the last position of its era. Empty without a barrier.
    spans: Vec<(u32, u32)>,
}

impl Eras {
    pub fn of(history: &History) -> Self {
        let Some(thread) = history.barrier_thread else {
            return Self::default();
        };
        let mut spans = Vec::with_capacity(history.records.len());
        let (mut start, mut latest_end) = (0, None);
        for (index, record) in history.records.iter().enumerate() {
            let next = history.records.get(index + 1);
            let is_alone =
                latest_end < Some(record.begin) && next.is_none_or(|next| record.end < next.begin);
            if record.thread == thread && is_alone {
                spans.resize(index, (start, record.begin.saturating_sub(1)));
                spans.push((record.begin, record.end));
                start = record.end.saturating_add(1);
            }
            latest_end = latest_end.max(Some(record.end));
        }
        if !spans.is_empty() {
            spans.resize(history.records.len(), (start, NONE));
        }
        Self { spans }
    }

    /// Whether they bind nothing.
    pub fn is_trivial(&self) -> bool {
        self.spans.first() == self.spans.last()
    }

    /// The widest interval that the transaction with this index may be given.
    pub fn span(&self, index: u32) -> (u32, u32) {
        self.spans.get(index as usize).copied().unwrap_or((0, NONE))
    }

    /// Whether `one` is of an earlier era than `other`.
    pub fn separate(&self, one: Transaction, other: Transaction) -> bool {
        self.span(one.index()).1 < self.span(other.index()).0
    }
}
