//! One transaction over any number of maps and queues.

use std::{fmt, ptr};

use smallvec::SmallVec;
use txfuzz_sync::epoch::{self, Guard};

use super::Clock;
use crate::Conflict;
use crate::control::Word;

/// An open transaction. Dropping it aborts it.
///
/// After one operation has returned [`Conflict`], every later one does, and so does the commit.
#[must_use = "a transaction has no effect until it is committed"]
pub struct Transaction<'a> {
    /// In order of first use, each with the address of its object. Dropped before the pin.
    logs: SmallVec<[(*const (), Box<dyn Log + 'a>); 2]>,
    snapshot: Snapshot<'a>,
    is_aborted: bool,
}

/// What a transaction has done to one object. Dropping it gives up its locks and its private changes.
pub(super) trait Log {
    /// Tries the lock of everything that is to change.
    fn lock(&mut self) -> Result<(), Conflict>;
    /// Confirms that what was read without a lock is still current.
    fn validate(&mut self, snapshot: &Snapshot<'_>) -> Result<(), Conflict>;
    fn has_changes(&self) -> bool;
    /// Applies the changes and unlocks.
    fn publish(&mut self, version: u64, guard: &Guard);
    /// Does the work that needs no lock.
    fn tidy(&mut self, _: &Guard) {}
}

/// The moment whose state a transaction reads.
pub(super) struct Snapshot<'a> {
    clock: &'a Clock,
    read_version: u64,
    /// Logs hold bare references to nodes, so the pin lasts as long as they do.
    pub(super) guard: Guard,
}

impl Snapshot<'_> {
    /// Whether `word` was written before the transaction began.
    #[track_caller]
    pub(super) fn test(&self, word: Word) -> Result<(), Conflict> {
        if word.version() > self.read_version {
            return Err(Conflict);
        }
        if word.version() == self.read_version && word.is_by_singleton() {
            // Otherwise every retry would fail in the same way.
            self.clock.pass(self.read_version);
            return Err(Conflict);
        }
        Ok(())
    }
}

impl<'a> Transaction<'a> {
    pub(super) fn begin(clock: &'a Clock) -> Self {
        let guard = epoch::pin();
        Self {
            logs: SmallVec::new(),
            snapshot: Snapshot {
                clock,
                read_version: clock.now(),
                guard,
            },
            is_aborted: false,
        }
    }

    /// Makes all the changes visible at once, or none of them.
    pub fn commit(mut self) -> Result<(), Conflict> {
        if self.is_aborted {
            return Err(Conflict);
        }
        let (logs, snapshot) = (&mut self.logs, &self.snapshot);
        logs.iter_mut().try_for_each(|(_, log)| log.lock())?;
        logs.iter_mut()
            .try_for_each(|(_, log)| log.validate(snapshot))?;
        if logs.iter().any(|(_, log)| log.has_changes()) {
            let version = snapshot.clock.tick();
            for (_, log) in logs.iter_mut() {
                log.publish(version, &snapshot.guard);
            }
            for (_, log) in logs.iter_mut() {
                log.tidy(&snapshot.guard);
            }
        }
        Ok(())
    }

    /// Runs `operation` on the log of `object`, and aborts if it fails.
    ///
    /// # Safety
    /// Every call for an object at that address names the same type `L`.
    #[track_caller]
    pub(super) unsafe fn operate<O, L: Log + 'a, R>(
        &mut self,
        object: &'a O,
        clock: &Clock,
        new_log: impl FnOnce(&'a O) -> L,
        operation: impl FnOnce(&mut L, &Snapshot<'a>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        let is_ours = clock.is(self.snapshot.clock);
        assert!(is_ours, "the object belongs to another clock");
        if self.is_aborted {
            return Err(Conflict);
        }
        let address = ptr::from_ref(object).cast();
        let known = self.logs.iter().position(|&(other, _)| other == address);
        let index = known.unwrap_or_else(|| {
            self.logs.push((address, Box::new(new_log(object))));
            self.logs.len() - 1
        });
        // SAFETY: the object is borrowed for `'a`, so no other has had its address meanwhile, and
        // the caller vouches for the type.
        let log = unsafe { &mut *ptr::from_mut(&mut *self.logs[index].1).cast::<L>() };
        // Set beforehand, so that an operation that panics halfway can never be committed.
        self.is_aborted = true;
        let result = operation(log, &self.snapshot);
        match result {
            Ok(_) => self.is_aborted = false,
            Err(Conflict) => self.logs.clear(),
        }
        result
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("read_version", &self.snapshot.read_version)
            .field("is_aborted", &self.is_aborted)
            .finish_non_exhaustive()
    }
}
