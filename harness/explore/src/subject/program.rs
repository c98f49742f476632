//! Subjects whose scenarios call a program, and whose histories show what that does to a memory.

use std::cell::Cell;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::Arc;

use txfuzz_check::{DataType, Event, Memory, MemoryOp, Model, Operation, Value};

use super::{Abort, Attempt, Entry, Instance, Style};
use crate::Condition;
use crate::failure::{Failure, Kind};
use crate::races::{Access, Deed};
use crate::scenario::Call;
use crate::sim::site_text;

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

    /// An operation has returned.
    pub fn operation(&self, op: MemoryOp, result: Value) {
        let (operation, args) = op.encode();
        let arity = if let MemoryOp::Read(_) = op { 1 } else { 2 };
        self.attempt.record(Event::Op(
            Call::new(0, operation, &args[..arity]).returned(result),
        ));
    }

    /// The transaction asks to commit.
    pub fn try_commit(&self) {
        self.attempt.record(Event::TryCommit);
    }

    /// The transaction or the plain access is over.
    pub fn end(&self, committed: bool) {
        self.ending.set(Some(if committed {
            Event::Commit
        } else {
            Event::Abort
        }));
    }

    /// Tells the race detectors of something that the caller's line did.
    #[track_caller]
    pub fn note(&self, deed: Deed) {
        self.attempt.note(Access {
            deed,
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

impl Entry {
    /// An entry for a program, which claims its invariants.
    #[doc(hidden)]
    pub fn process<P: Process>(name: &'static str) -> Self {
        let jobs = Jobs::<P::Job>::objects();
        let mut entry = Self::erased(name, jobs, Style::Linearizable, || {
            Arc::new(Running(P::new()))
        });
        entry.objects = Memory::objects().into();
        entry.vocabulary.is_program = true;
        entry.claims(Condition::Invariants)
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
