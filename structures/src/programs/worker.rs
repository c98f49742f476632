//! A thread's way to the memory, which reports all that it does.

use txfuzz_explore::program::{Log, Manner};
use txfuzz_sync::Mutex;

use crate::Conflict;
use crate::stm::{Stm, Transaction};

/// What the threads of a program share.
pub(super) struct Shared<M> {
    memory: M,
    /// One for each cell.
    locks: Box<[Mutex<()>]>,
    invariant: fn(&[i64]),
}

impl<M: Stm> Shared<M> {
    pub fn new(cells: usize, invariant: fn(&[i64])) -> Self {
        let locks = (0..cells).map(|_| Mutex::new(())).collect();
        Self {
            memory: M::new(cells),
            locks,
            invariant,
        }
    }
}

/// The thread that does a job. Every access panics if there is no such cell.
pub struct Worker<'a, M> {
    shared: &'a Shared<M>,
    log: &'a Log<'a>,
}

/// An open transaction of a [`Worker`].
pub struct Tx<'a, M: Stm> {
    transaction: Transaction<'a, M>,
    log: &'a Log<'a>,
    manner: Manner,
    has_written: bool,
}

impl<'a, M: Stm> Worker<'a, M> {
    pub(super) fn new(shared: &'a Shared<M>, log: &'a Log<'a>) -> Self {
        Self { shared, log }
    }

    /// Runs `body` as one transaction. After a commit that wrote, a second transaction reads all
    /// cells and holds them to the invariant.
    ///
    /// # Errors
    /// The transaction aborted.
    pub fn atomically<R>(
        &self,
        body: impl FnOnce(&mut Tx<'_, M>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        let (result, has_written) =
            self.attempt(Manner::Transactional, |tx| Ok((body(tx)?, tx.has_written)))?;
        if has_written {
            // What defeats the audit is a later writer, and another audit follows that.
            let _ = self.audit();
        }
        Ok(result)
    }

    pub(super) fn audit(&self) -> Result<(), Conflict> {
        let cells = 0..self.shared.locks.len();
        let cells: Vec<i64> = self.attempt(Manner::Audit, |tx| {
            cells.map(|cell| tx.read(cell)).collect()
        })?;
        (self.shared.invariant)(&cells);
        Ok(())
    }

    fn attempt<R>(
        &self,
        manner: Manner,
        body: impl FnOnce(&mut Tx<'_, M>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        let log = self.log;
        log.begin();
        let mut tx = Tx {
            transaction: self.shared.memory.begin(),
            log,
            manner,
            has_written: false,
        };
        let outcome = body(&mut tx).and_then(|result| {
            log.try_commit();
            tx.transaction.commit().map(|()| result)
        });
        log.end(outcome.is_ok());
        outcome
    }

    /// Reads a cell outside any transaction.
    #[track_caller]
    pub fn load(&self, cell: usize) -> i64 {
        self.log.begin();
        let value = self.shared.memory.load(cell);
        self.log.read(cell, value, Manner::Plain);
        value
    }

    /// Writes a cell outside any transaction.
    #[track_caller]
    pub fn store(&self, cell: usize, value: i64) {
        self.log.begin();
        self.shared.memory.store(cell, value);
        self.log.write(cell, value, Manner::Plain);
    }

    /// Runs `body` under an ordinary lock. There is one for each cell, which guards only what the
    /// program chooses to guard with it.
    pub fn locked<R>(&self, cell: usize, body: impl FnOnce() -> R) -> R {
        let _held = self.shared.locks[cell].lock();
        self.log.lock(cell);
        let result = body();
        self.log.unlock(cell);
        result
    }
}

impl<M: Stm> Tx<'_, M> {
    /// See [`Transaction::read`].
    #[track_caller]
    pub fn read(&mut self, cell: usize) -> Result<i64, Conflict> {
        let value = self.transaction.read(cell)?;
        self.log.read(cell, value, self.manner);
        Ok(value)
    }

    /// See [`Transaction::read_relaxed`].
    #[track_caller]
    pub fn read_relaxed(&mut self, cell: usize) -> Result<i64, Conflict> {
        let value = self.transaction.read_relaxed(cell)?;
        self.log.read(cell, value, self.manner);
        Ok(value)
    }

    /// See [`Transaction::write`].
    #[track_caller]
    pub fn write(&mut self, cell: usize, value: i64) -> Result<(), Conflict> {
        self.transaction.write(cell, value)?;
        self.has_written = true;
        self.log.write(cell, value, self.manner);
        Ok(())
    }
}
