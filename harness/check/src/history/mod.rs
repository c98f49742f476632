//! A well-formed record of concurrent transactions.

mod effect;
pub(crate) mod eras;
pub(crate) mod transaction;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::transaction::{Call, Record, Status, Transaction};
use crate::event::{Event, Op};
use crate::model::kind::Access;
use crate::model::object::Object;
use crate::sentinel::NONE;
use crate::value::Value;

/// Keeps every index that the checker derives from a history within 32 bits.
const MAX_EVENTS: usize = 1 << 28;

/// Threads below this number are looked up without hashing.
const LOW_THREADS: usize = 32;

/// The events of some threads on some objects, in real-time order.
#[derive(Clone, Debug)]
pub struct History {
    objects: Arc<[Object]>,
    barrier_thread: Option<u32>,
    /// Each event with the index of its transaction; an operation is an index into `calls`.
    events: Vec<(u32, Event<u32>)>,
    calls: Vec<Call>,
    records: Vec<Record>,
    /// The line of each event, as far as they came from a file.
    lines: Vec<u32>,
    open_low: [u32; LOW_THREADS],
    open_high: FxHashMap<u32, u32>,
}

/// Why an event cannot come next in a history.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum HistoryError {
    /// The thread began a transaction inside another.
    #[error("thread {0} begins a transaction before its last one has had a commit or an abort")]
    AlreadyOpen(u32),
    /// The thread has no transaction for the named event to belong to.
    #[error("`{1}` on thread {0}, which has no open transaction; expected `begin`")]
    NotOpen(u32, &'static str),
    /// The thread went on with the named event after asking to commit.
    #[error("`{1}` on thread {0} after its `try-commit`; expected `commit` or `abort`")]
    AfterTryCommit(u32, &'static str),
    /// The object, the operation or the arguments do not exist in the model.
    #[error("{0}")]
    BadCall(String),
    /// The history is full.
    #[error("a history holds at most {MAX_EVENTS} events")]
    TooLong,
}

impl History {
    /// An empty history of `objects`.
    pub fn new(objects: Arc<[Object]>) -> Self {
        Self {
            objects,
            barrier_thread: None,
            events: Vec::new(),
            calls: Vec::new(),
            records: Vec::new(),
            lines: Vec::new(),
            open_low: [NONE; LOW_THREADS],
            open_high: FxHashMap::default(),
        }
    }

    /// Names the thread that sets the objects up and reads them back, or none.
    ///
    /// Each of its transactions that overlaps no other is a *barrier*: under every condition, it
    /// comes after all that ended before it and sees their effects, and all later ones see its own.
    #[must_use]
    pub fn with_barrier_thread(self, barrier_thread: Option<u32>) -> Self {
        Self {
            barrier_thread,
            ..self
        }
    }

    /// What [`with_barrier_thread`](Self::with_barrier_thread) set.
    pub fn barrier_thread(&self) -> Option<u32> {
        self.barrier_thread
    }

    /// Forgets the events, and keeps the objects, the barrier thread and the capacity.
    pub fn clear(&mut self) {
        self.events.clear();
        self.calls.clear();
        self.records.clear();
        self.lines.clear();
        self.open_low.fill(NONE);
        self.open_high.clear();
    }

    /// Appends an event of `thread`. On an error the history stays as it was.
    #[inline]
    pub fn push(&mut self, thread: u32, event: Event) -> Result<(), HistoryError> {
        let index = self.admit(thread, &event)?;
        let position = self.events.len() as u32;
        let event = event.map(|op| self.link(index, op, position));
        match event {
            Event::Begin => self.open(thread, position),
            Event::Op(_) => {}
            Event::TryCommit => self.records[index as usize].status = Status::CommitPending,
            Event::Commit => self.close(index, Status::Committed, position),
            Event::Abort => self.close(index, Status::Aborted, position),
        }
        self.events.push((index, event));
        Ok(())
    }

    /// The index of the transaction that `event` belongs to, if it may come next.
    #[inline]
    fn admit(&self, thread: u32, event: &Event) -> Result<u32, HistoryError> {
        if self.events.len() >= MAX_EVENTS {
            return Err(HistoryError::TooLong);
        }
        let index = match self.open_low.get(thread as usize) {
            Some(&index) => index,
            None => self.open_high.get(&thread).copied().unwrap_or(NONE),
        };
        let status = self.records.get(index as usize).map(|record| record.status);
        match (event, status) {
            (Event::Begin, None) => Ok(self.records.len() as u32),
            (Event::Begin, Some(_)) => Err(HistoryError::AlreadyOpen(thread)),
            (_, None) => Err(HistoryError::NotOpen(thread, event.name())),
            (Event::Op(_) | Event::TryCommit, Some(Status::CommitPending)) => {
                Err(HistoryError::AfterTryCommit(thread, event.name()))
            }
            (Event::Op(op), _) => match self.objects.get(op.object()) {
                Some(object) if object.accepts(op) => Ok(index),
                Some(object) => Err(HistoryError::BadCall(object.objection(op))),
                None => Err(HistoryError::BadCall(format!(
                    "no object has index {}",
                    op.object()
                ))),
            },
            _ => Ok(index),
        }
    }

    #[inline]
    fn open(&mut self, thread: u32, begin: u32) {
        let index = self.records.len() as u32;
        match self.open_low.get_mut(thread as usize) {
            Some(slot) => *slot = index,
            None => drop(self.open_high.insert(thread, index)),
        }
        let status = Status::Open;
        self.records.push(Record {
            thread,
            status,
            begin,
            end: NONE,
            first_call: NONE,
            last_call: NONE,
        });
    }

    #[inline]
    fn link(&mut self, index: u32, op: Op, position: u32) -> u32 {
        let record = &mut self.records[index as usize];
        let call = self.calls.len() as u32;
        match self.calls.get_mut(record.last_call as usize) {
            Some(last) => last.next = call,
            None => record.first_call = call,
        }
        record.last_call = call;
        self.calls.push(Call {
            op,
            position,
            next: NONE,
        });
        call
    }

    #[inline]
    fn close(&mut self, index: u32, status: Status, end: u32) {
        let record = &mut self.records[index as usize];
        (record.status, record.end) = (status, end);
        match self.open_low.get_mut(record.thread as usize) {
            Some(slot) => *slot = NONE,
            None => drop(self.open_high.remove(&record.thread)),
        }
    }

    /// The objects that the operations refer to by index.
    #[inline]
    pub fn objects(&self) -> &Arc<[Object]> {
        &self.objects
    }

    /// Every event with its thread, in real-time order.
    pub fn events(&self) -> impl ExactSizeIterator<Item = (u32, Event<&Op>)> + Clone {
        self.owned_events()
            .map(|(transaction, event)| (transaction.thread(), event))
    }

    /// Every event with the transaction that it belongs to, in real-time order.
    #[inline]
    pub fn owned_events(
        &self,
    ) -> impl ExactSizeIterator<Item = (Transaction<'_>, Event<&Op>)> + Clone {
        self.events.iter().map(|&(index, event)| {
            (
                self.at(index),
                event.map(|call| &self.calls[call as usize].op),
            )
        })
    }

    /// The transactions, in the order of their beginnings.
    #[inline]
    pub fn transactions(
        &self,
    ) -> impl ExactSizeIterator<Item = Transaction<'_>> + DoubleEndedIterator + Clone {
        (0..self.records.len() as u32).map(|index| self.at(index))
    }

    /// The transaction with this number, counting from 1.
    pub fn transaction(&self, number: usize) -> Option<Transaction<'_>> {
        (1..=self.records.len())
            .contains(&number)
            .then(|| self.at(number as u32 - 1))
    }

    #[inline]
    pub(crate) fn at(&self, index: u32) -> Transaction<'_> {
        Transaction {
            calls: &self.calls,
            record: &self.records[index as usize],
            index,
        }
    }

    /// The line of the event at `position`: in the file that it was read from, or else in the one
    /// that [`Self::write_jsonl`] writes.
    pub fn line(&self, position: usize) -> usize {
        self.lines
            .get(position)
            .map_or(position + 2, |&line| line as usize)
    }

    /// Like [`Self::push`], for an event that stands on `line` of a file.
    pub(crate) fn push_at(
        &mut self,
        line: usize,
        thread: u32,
        event: Event,
    ) -> Result<(), HistoryError> {
        self.push(thread, event)?;
        self.lines.push(line.try_into().unwrap_or(u32::MAX));
        Ok(())
    }

    /// The transactions in the order of their ends, and then those that have none.
    #[inline]
    pub(crate) fn transactions_by_end(&self) -> impl Iterator<Item = Transaction<'_>> {
        let ends = self
            .events
            .iter()
            .filter(|(_, event)| matches!(event, Event::Commit | Event::Abort));
        let endless = self
            .transactions()
            .filter(|transaction| transaction.end().is_none());
        ends.map(|&(index, _)| self.at(index)).chain(endless)
    }

    /// The event at `position`, with its transaction.
    #[inline]
    pub(crate) fn event(&self, position: usize) -> Option<(Transaction<'_>, Event<&Op>)> {
        let &(index, event) = self.events.get(position)?;
        Some((
            self.at(index),
            event.map(|call| &self.calls[call as usize].op),
        ))
    }

    /// The key that `op` touches, and how.
    #[inline]
    pub(crate) fn access<'a>(&self, op: &'a Op) -> (&'a Value, Access<'a>) {
        self.objects[op.object()]
            .kind()
            .access(op.operation(), op.args())
    }

    /// A copy in which the results of the chosen transactions are unknown.
    pub(crate) fn without_results(&self, forgets: impl Fn(u32) -> bool) -> Self {
        let mut copy = self.clone();
        for &(index, event) in &self.events {
            if let (Event::Op(call), true) = (event, forgets(index)) {
                copy.calls[call as usize].op.forget_result();
            }
        }
        copy
    }

    /// Roughly the memory that it takes, and that a check of it needs for a start.
    pub(crate) fn footprint(&self) -> usize {
        24 * self.events.len()
            + (size_of::<Call>() + 48) * self.calls.len()
            + 128 * self.records.len()
    }

    /// An operation of this history as text, such as `q.dequeue() -> 7`. An unknown result is `?`.
    pub fn describe(&self, op: &Op) -> String {
        let result = op.result().map_or("?".to_owned(), ToString::to_string);
        format!("{} -> {result}", self.describe_call(op))
    }

    /// An operation of this history without its result, such as `q.enqueue(7)`.
    pub fn describe_call(&self, op: &Op) -> String {
        let object = &self.objects[op.object()];
        let name = &object.signatures()[op.operation()].name;
        let args: Vec<String> = op.args().iter().map(ToString::to_string).collect();
        format!(
            "{}.{name}({})",
            object.name().escape_debug(),
            args.join(", ")
        )
    }
}
