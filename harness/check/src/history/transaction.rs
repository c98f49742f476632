//! One transaction of a history.

use super::{NONE, Record};
use crate::{History, Op, Status};

/// A view of one transaction of a [`History`].
#[derive(Clone, Copy)]
pub struct Transaction<'a> {
    pub(super) history: &'a History,
    pub(super) record: &'a Record,
    pub(super) index: u32,
}

impl<'a> Transaction<'a> {
    /// Its number, counting from 1 in the order of the beginnings.
    #[inline]
    pub fn number(self) -> usize {
        self.index as usize + 1
    }

    #[inline]
    pub(crate) fn index(self) -> u32 {
        self.index
    }

    /// Whether it ends before `other` begins.
    #[inline]
    pub fn precedes(self, other: Self) -> bool {
        self.record.end < other.record.begin
    }

    /// The thread that ran it.
    #[inline]
    pub fn thread(self) -> u32 {
        self.record.thread
    }

    /// How far it got.
    #[inline]
    pub fn status(self) -> Status {
        self.record.status
    }

    /// The position of its `begin` among the events, from 0.
    #[inline]
    pub fn begin(self) -> usize {
        self.record.begin as usize
    }

    /// The position of its `commit` or `abort`, if it has one.
    #[inline]
    pub fn end(self) -> Option<usize> {
        (self.record.end != NONE).then_some(self.record.end as usize)
    }

    /// The position of its last operation, or of its `begin` if it has none.
    #[inline]
    pub(crate) fn last_op(self) -> usize {
        let call = self.history.calls.get(self.record.last_call as usize);
        call.map_or(self.record.begin, |call| call.position) as usize
    }

    /// Its operations, in program order.
    #[inline]
    pub fn ops(self) -> impl Iterator<Item = &'a Op> + Clone {
        self.positioned_ops().map(|(_, op)| op)
    }

    /// Its operations, each with its position among the events.
    #[inline]
    pub fn positioned_ops(self) -> impl Iterator<Item = (usize, &'a Op)> + Clone {
        let calls = &self.history.calls;
        let first = calls.get(self.record.first_call as usize);
        std::iter::successors(first, |call| calls.get(call.next as usize))
            .map(|call| (call.position as usize, &call.op))
    }
}
