//! Dynamic software transactional memory (Herlihy, Luchangco, Moir and Scherer, 2003).

use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::epoch::{self, Guard};

use super::buffer::Buffer;
use super::flaws::*;
use super::locator::{Cell, Locator, Status, Writer, address};
use super::{Attempt, Stm, defaults};
use crate::Conflict;
use crate::aside::flaw;

/// DSTM with invisible reads and an aggressive contention manager: whoever meets a running writer
/// aborts it. Nobody ever waits, but two transactions can abort each other for ever.
#[derive(Debug)]
pub struct Dstm(Box<[Cell]>);

impl Stm for Dstm {
    type Attempt<'a> = DstmAttempt<'a>;

    fn new(cells: usize) -> Self {
        Self(defaults(cells))
    }

    fn attempt(&self) -> DstmAttempt<'_> {
        DstmAttempt {
            cells: &self.0,
            own: Writer::default(),
            reads: Buffer::new(),
            guard: epoch::pin(),
        }
    }
}

/// It needs no destructor: the next to meet one of its locators aborts it.
pub struct DstmAttempt<'a> {
    cells: &'a [Cell],
    own: Writer,
    /// The locator that each cell must still have.
    reads: Buffer<*const Locator>,
    guard: Guard,
}

impl DstmAttempt<'_> {
    /// The value under another transaction's locator, which is final once that one has ended.
    fn settle(locator: Option<&Locator>) -> i64 {
        let Some(locator) = locator else { return 0 };
        let mut status = locator.writer.status();
        if status == Status::Running {
            status = locator.writer.end(Status::Aborted);
            flaw!(ABORT_TAKEN_FOR_GRANTED => status = Status::Aborted);
        }
        locator.value_if(status)
    }

    fn validate(&self) -> Result<(), Conflict> {
        let current = |cell: usize| address(self.cells[cell].load(&self.guard));
        let is_current = self.reads.iter().all(|(cell, &seen)| current(cell) == seen);
        let is_valid = is_current && self.own.status() == Status::Running;
        is_valid.then_some(()).ok_or(Conflict)
    }
}

impl Attempt for DstmAttempt<'_> {
    fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        let value = match self.cells[cell].load(&self.guard) {
            Some(locator) if locator.writer.is(&self.own) => return Ok(locator.new.load(SeqCst)),
            locator => {
                self.reads.add(cell, address(locator));
                Self::settle(locator)
            }
        };
        flaw!(VALIDATE_ONLY_AT_COMMIT => return Ok(value));
        self.validate()?;
        Ok(value)
    }

    fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        let seen = self.cells[cell].load(&self.guard);
        if let Some(locator) = seen.filter(|locator| locator.writer.is(&self.own)) {
            locator.new.store(value, SeqCst);
            return Ok(());
        }
        let read = self.reads.get(cell).copied();
        let has_changed = read.is_some_and(|read| read != address(seen));
        flaw!(UPGRADE_UNCHECKED => let has_changed = false);
        if has_changed {
            return Err(Conflict);
        }
        let values = [Self::settle(seen), value];
        let own = self.cells[cell].take(seen, &self.own, values, &self.guard);
        if read.is_some() {
            self.reads.set(cell, address(own));
        }
        own.map(drop).ok_or(Conflict)
    }

    fn commit(self) -> Result<(), Conflict> {
        self.validate()?;
        let status = self.own.end(Status::Committed);
        (status == Status::Committed).then_some(()).ok_or(Conflict)
    }
}
