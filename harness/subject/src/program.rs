//! Subjects whose scenarios call a program, and whose histories show what that does to a memory.

use std::cell::Cell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use txfuzz_check::{DataType, Event, Memory, MemoryOp, Model, Operation, Value};

use crate::access::{Access, AccessKind};
use crate::attempt::{Attempt, Instance};
use crate::condition::Condition;
use crate::entry::SubjectEntry;
use crate::failure::{Failure, Kind};
use crate::scenario::transaction::Call;
use crate::site::site_text;
use crate::style::{Abort, Style};

/// A program together with the memory that it runs on.
pub trait Process: Send + Sync + 'static {
    /// What scenarios call.
    type Job: Operation;

    /// In its initial state.
    fn new() -> Self;

    /// Runs a job, and tells `log` of every access.
    fn run(&self, job: Self::Job, log: &Log<'_>) -> Result<(), Abort>;

    /// Looks at the memory after all threads have ended.
    fn audit(&self, log: &Log<'_>) -> Result<(), Abort>;
}

/// How a cell is accessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Manner {
    /// In a transaction.
    Transactional,
    /// Outside any. It needs no [`Log::end`].
    Plain,
    /// In a transaction that only checks an invariant, and so neither races nor orders anything.
    Audit,
}

/// Records one job as a series of transactions. A plain access counts as one of its own.
pub struct Log<'a> {
    attempt: Attempt<'a>,
    /// How the last transaction ended. The harness has begun the first, and will end the last.
    ending: Cell<Option<Event<()>>>,
}

impl Log<'_> {
    /// Call this before a transaction or a plain access.
    pub fn begin(&self) {
        if let Some(ending) = self.ending.take() {
            self.attempt.record(if ending == Event::Commit {
                Event::Commit
            } else {
                Event::Abort
            });
            self.attempt.record(Event::Begin);
        }
    }

    /// The caller's line has read `value` from `cell`.
    #[track_caller]
    pub fn read(&self, cell: usize, value: i64, manner: Manner) {
        self.record(MemoryOp::Read(cell as i64), value.into());
        self.touch(cell, value, false, manner);
    }

    /// It has written `value` to `cell`.
    #[track_caller]
    pub fn write(&self, cell: usize, value: i64, manner: Manner) {
        self.record(MemoryOp::Write(cell as i64, value), Value::Null);
        self.touch(cell, value, true, manner);
    }

    /// The transaction asks to commit.
    #[track_caller]
    pub fn try_commit(&self) {
        self.attempt.record(Event::TryCommit);
        self.note(AccessKind::Offer);
    }

    /// The transaction is over.
    #[track_caller]
    pub fn end(&self, committed: bool) {
        self.note(AccessKind::End(committed));
        self.ending.set(Some(if committed {
            Event::Commit
        } else {
            Event::Abort
        }));
    }

    /// The thread has taken the ordinary lock with this number.
    #[track_caller]
    pub fn lock(&self, lock: usize) {
        self.note(AccessKind::Lock(lock));
    }

    /// It is about to release that lock.
    #[track_caller]
    pub fn unlock(&self, lock: usize) {
        self.note(AccessKind::Unlock(lock));
    }

    fn record(&self, op: MemoryOp, result: Value) {
        let (operation, args) = op.encode();
        let arity = if let MemoryOp::Read(_) = op { 1 } else { 2 };
        self.attempt.record(Event::Op(
            Call::new(0, operation, &args[..arity]).returned(result),
        ));
    }

    #[track_caller]
    fn touch(&self, cell: usize, value: i64, writes: bool, manner: Manner) {
        let is_plain = manner == Manner::Plain;
        if manner != Manner::Audit {
            self.note(AccessKind::Touch {
                cell,
                value,
                writes,
                is_plain,
            });
        }
        if is_plain {
            self.ending.set(Some(Event::Commit));
        }
    }

    #[track_caller]
    fn note(&self, kind: AccessKind) {
        self.attempt.note(Access {
            kind,
            site: Location::caller(),
        });
    }
}

/// Ends the execution with a finding of the kind `invariant`, blaming the caller's line.
#[track_caller]
pub fn break_invariant(message: impl fmt::Display) -> ! {
    let site = site_text(Location::caller());
    let failure = Failure::new(Kind::Invariant, format!("At {site}: {message}")).at(site);
    std::panic::resume_unwind(Box::new(failure))
}

struct Running<P>(P);

impl<P: Process> Instance for Running<P> {
    fn run(&self, attempt: Attempt<'_>) -> Result<(), Abort> {
        let job = attempt
            .transaction
            .calls
            .first()
            .map(Call::decode::<Jobs<P::Job>>);
        let log = Log {
            attempt,
            ending: Cell::new(None),
        };
        let outcome = job.map_or_else(|| self.0.audit(&log), |job| self.0.run(job, &log));
        // The harness ends the last transaction as the job ends, so where the two differ, an
        // empty one goes between.
        if log
            .ending
            .get()
            .is_some_and(|ending| (ending == Event::Commit) != outcome.is_ok())
        {
            log.begin();
        }
        outcome
    }
}

impl SubjectEntry {
    /// An entry for a program, which claims its invariants.
    pub fn process<P: Process>(name: &'static str) -> Self {
        let jobs = Jobs::<P::Job>::objects();
        let mut entry = Self::erased(name, jobs, Style::Linearizable, || {
            Arc::new(Running(P::new()))
        });
        entry.objects = Memory::objects().into();
        entry.vocabulary.is_program = true;
        entry.claim = Condition::Invariants;
        entry
    }
}

/// A model without state, which only lends a program's jobs to the vocabulary.
struct Jobs<J>(PhantomData<fn() -> J>);

impl<J: Operation> Model for Jobs<J> {
    type Op = J;

    fn apply(&mut self, _: J) -> Value {
        Value::Null
    }
}

// Derived, these would ask the same of `J`.
impl<J> Clone for Jobs<J> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<J> Default for Jobs<J> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<J> PartialEq for Jobs<J> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<J> Eq for Jobs<J> {}

impl<J> Hash for Jobs<J> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<J> fmt::Debug for Jobs<J> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("jobs")
    }
}
