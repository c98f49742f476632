//! Keeps a check within its budget of steps, time and memory.

use std::time::{Duration, Instant};

/// How many steps pass between two readings of the clock.
const CLOCK_PERIOD: u64 = 4096;

/// The budget is spent, or the part of it that the caller lent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spent;

/// Counts the work of one check. A step is roughly one transaction tried on the model.
#[derive(Debug)]
pub(crate) struct Meter {
    used: u64,
    limit: u64,
    time: Option<Duration>,
    deadline: Option<Instant>,
    next_reading: u64,
    late: bool,
    memory: usize,
}

impl Meter {
    pub fn new(steps: u64, time: Option<Duration>, memory: usize) -> Self {
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        Self {
            used: 0,
            limit: steps,
            time,
            deadline,
            next_reading: CLOCK_PERIOD,
            late: false,
            memory,
        }
    }

    pub fn used(&self) -> u64 {
        self.used
    }

    /// Records work that is done, without asking whether more is allowed.
    #[inline]
    pub fn charge(&mut self, steps: usize) {
        self.used += steps as u64;
    }

    /// Records work, and fails if no more is allowed.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Spent> {
        self.charge(steps);
        if self.used >= self.next_reading {
            self.next_reading = self.used + CLOCK_PERIOD;
            self.late = self
                .deadline
                .is_some_and(|deadline| Instant::now() >= deadline);
        }
        if self.late || self.used > self.limit {
            Err(Spent)
        } else {
            Ok(())
        }
    }

    /// Fails if one table may not grow to `bytes`. Each gets an eighth of the budget, since a few
    /// live at once and a growing one is briefly held twice.
    #[inline]
    pub fn afford(&self, bytes: usize) -> Result<(), Spent> {
        if bytes > self.memory / 8 {
            Err(Spent)
        } else {
            Ok(())
        }
    }

    /// Runs `work` with the memory budget shared out among `ways` tasks.
    pub fn sharing<T>(&mut self, ways: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let memory = self.memory;
        self.memory /= ways.max(1);
        let outcome = work(self);
        self.memory = memory;
        outcome
    }

    /// Runs `work` on a new budget of steps that is enough to explain so many transactions.
    pub fn renewed<T>(&self, transactions: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let steps = 4_000_000 + 256 * transactions as u64;
        work(&mut Self::new(steps, self.time, self.memory))
    }

    /// Runs `work` on at most `steps` of what is left.
    pub fn lend<T>(&mut self, steps: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let limit = self.limit;
        self.limit = limit.min(self.used.saturating_add(steps));
        let outcome = work(self);
        self.limit = limit;
        outcome
    }
}
