//! One transaction of a history.

use crate::event::Op;
use crate::sentinel::NONE;

/// How far a transaction got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Status {
    /// It committed.
    Committed,
    /// It aborted.
    Aborted,
    /// It asked to commit and got no answer, so it may count as committed or as aborted.
    CommitPending,
    /// It never asked to commit, so it counts as aborted.
    Open,
}

/// An operation, linked to the next one of its transaction.
#[derive(Clone, Debug)]
pub(super) struct Call {
    pub op: Op,
    pub position: u32,
    pub next: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Record {
    pub thread: u32,
    pub status: Status,
    pub begin: u32,
    pub end: u32,
    pub first_call: u32,
    pub last_call: u32,
}

/// A view of one transaction of a [`History`](crate::History).
#[derive(Clone, Copy)]
pub struct Transaction<'a> {
    pub(super) calls: &'a [Call],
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
        let call = self.calls.get(self.record.last_call as usize);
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
        let calls = self.calls;
        let first = calls.get(self.record.first_call as usize);
        std::iter::successors(first, |call| calls.get(call.next as usize))
            .map(|call| (call.position as usize, &call.op))
    }
}
