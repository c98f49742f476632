//! Core DSTM, from Figure 1 of Lesani and Palsberg, *Proving Non-opacity* (2013).
//!
//! The comments give the figure's labels. Nothing here may be mended: the mistakes are the point.

use smallvec::SmallVec;
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::epoch::{self, Guard};

use super::locator::{Cell, Locator, Status, Writer};
use super::{Attempt, Stm, defaults};
use crate::Conflict;

/// Lesani and Palsberg's Core DSTM. It commits write skew, and its validation by value is fooled
/// by values that return.
pub type CoreDstm = PrintedDstm<false>;

/// Core DSTM with that paper's repair: a commit first aborts the writers of what it has read.
/// With three threads it is still not opaque.
pub type CoreDstmFixed = PrintedDstm<true>;

/// Core DSTM, with or without its repair.
#[derive(Debug)]
pub struct PrintedDstm<const FIXED: bool>(Box<[Cell]>);

impl<const FIXED: bool> Stm for PrintedDstm<FIXED> {
    type Attempt<'a> = CoreDstmAttempt<'a, FIXED>;

    fn new(cells: usize) -> Self {
        Self(defaults(cells))
    }

    fn attempt(&self) -> Self::Attempt<'_> {
        CoreDstmAttempt {
            start: &self.0,
            own: Writer::default(),
            reads: SmallVec::new(),
            guard: epoch::pin(),
        }
    }
}

pub struct CoreDstmAttempt<'a, const FIXED: bool> {
    start: &'a [Cell],
    own: Writer,
    /// Cells with the values that were read from them.
    reads: SmallVec<[(usize, i64); 4]>,
    guard: Guard,
}

impl<const FIXED: bool> CoreDstmAttempt<'_, FIXED> {
    /// R02-R04 and W02-W04.
    #[track_caller]
    fn unless_aborted(&self) -> Result<(), Conflict> {
        (self.own.status() != Status::Aborted)
            .then_some(())
            .ok_or(Conflict)
    }

    /// CV01-CV11.
    fn stable_value(&self, locator: Option<&Locator>) -> i64 {
        let Some(locator) = locator else { return 0 };
        let writer = &locator.writer;
        if writer.status() == Status::Running && !writer.is(&self.own) {
            writer.end(Status::Aborted);
        }
        match writer.status() {
            Status::Aborted => locator.old,
            Status::Running | Status::Committed => locator.new.load(SeqCst),
        }
    }

    /// V01-V13.
    fn validate(&self) -> Result<(), Conflict> {
        for &(cell, value) in &self.reads {
            let locator = self.start[cell].load(&self.guard);
            if value != locator.map_or(0, |locator| locator.value_if(locator.writer.status())) {
                return Err(Conflict);
            }
        }
        (self.own.status() == Status::Running)
            .then_some(())
            .ok_or(Conflict)
    }
}

impl<const FIXED: bool> Attempt for CoreDstmAttempt<'_, FIXED> {
    /// R01-R13.
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        self.unless_aborted()?;
        let locator = self.start[cell].load(&self.guard);
        let value = self.stable_value(locator);
        let is_own = locator.is_some_and(|locator| locator.writer.is(&self.own));
        if !is_own && !self.reads.contains(&(cell, value)) {
            self.reads.push((cell, value));
        }
        self.validate().map(|()| value)
    }

    /// W01-W17.
    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        self.unless_aborted()?;
        let seen = self.start[cell].load(&self.guard);
        if let Some(locator) = seen.filter(|locator| locator.writer.is(&self.own)) {
            locator.new.store(value, SeqCst);
            return Ok(());
        }
        let values = [self.stable_value(seen), value];
        let own = self.start[cell].take(seen, &self.own, values, &self.guard);
        own.map(drop).ok_or(Conflict)
    }

    /// C01-C09.
    fn commit(self) -> Result<(), Conflict> {
        if FIXED {
            for &(cell, _) in &self.reads {
                let locator = self.start[cell].load(&self.guard);
                if let Some(other) = locator.filter(|locator| !locator.writer.is(&self.own)) {
                    other.writer.end(Status::Aborted);
                }
            }
        }
        self.validate()?;
        let status = self.own.end(Status::Committed);
        (status == Status::Committed).then_some(()).ok_or(Conflict)
    }
}
