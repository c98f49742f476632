//! Judges a round by conflict serializability, through the online monitor.
//!
//! That takes the true order of the accesses to each cell, and a subject reports an access only
//! after making it. So a thread claims the cells of its next read or of its commit beforehand, and
//! reports to the monitor and to the history before it lets them go.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use txfuzz_check::monitor::{Log, Monitor};
use txfuzz_check::{Event, MemoryOp, Operation, Value};
use txfuzz_subject::{Call, Condition, Error, Failure, Form, Kind, Scenario, Thread, Transaction};

use crate::log::locked;

/// A subject may block while its thread holds a claim. A transaction that waits this long for the
/// claim goes on without, and the monitor is told that it aborted, which can only hide a cycle.
const PATIENCE: Duration = Duration::from_millis(2);

/// A round logs few events.
const BUFFER: usize = 256;

/// The monitor of one round.
pub(crate) struct Watch {
    /// The object and the key of each cell, sorted.
    cells: Vec<(u8, i64)>,
    claimed: Mutex<Vec<bool>>,
    released: Condvar,
    /// By thread.
    logs: Vec<Mutex<Log>>,
    monitor: Mutex<Option<Monitor>>,
}

/// One transaction under a [`Watch`].
pub(crate) struct Watched<'a> {
    watch: &'a Watch,
    log: &'a Mutex<Log>,
    calls: &'a [Call],
    /// It may take effect within its one operation, so one claim lasts from start to end.
    is_singleton: bool,
    done: usize,
    writes: Vec<usize>,
    claims: Vec<usize>,
    /// It has gone on without a claim.
    is_lost: bool,
}

fn cell_of(call: &Call) -> (u8, i64) {
    (call.object, call.args()[0])
}

fn decode(call: &Call) -> MemoryOp {
    MemoryOp::decode(call.operation.into(), call.args())
}

impl Watch {
    /// All objects of `scenario` must be memories.
    pub fn new(scenario: &Scenario) -> Result<Self, Error> {
        let calls = scenario
            .lanes
            .iter()
            .flatten()
            .flat_map(|transaction| &transaction.calls);
        let mut cells: Vec<_> = calls.map(cell_of).collect();
        cells.sort_unstable();
        cells.dedup();
        let started = Monitor::builder(scenario.lanes.len(), cells.len())
            .buffer(BUFFER)
            .start();
        let (monitor, logs) =
            started.map_err(|error| Error::Usage(format!("cannot start the monitor: {error}")))?;
        Ok(Self {
            claimed: Mutex::new(vec![false; cells.len()]),
            cells,
            released: Condvar::new(),
            logs: logs.into_iter().map(Mutex::new).collect(),
            monitor: Mutex::new(Some(monitor)),
        })
    }

    pub fn transaction<'a>(&'a self, thread: Thread, transaction: &'a Transaction) -> Watched<'a> {
        let log = &self.logs[thread.index()];
        Watched {
            watch: self,
            log,
            calls: &transaction.calls,
            is_singleton: transaction.form == Form::Singleton,
            done: 0,
            writes: Vec::new(),
            claims: Vec::new(),
            is_lost: false,
        }
    }

    /// What the monitor has found. The threads must be done.
    pub fn finish(&self) -> Option<Failure> {
        let _fault = locked(&self.monitor).take()?.finish().err()?;
        Some(Failure::new(
            Kind::Violation(Condition::ConflictSerializability),
            "",
        ))
    }

    fn cell(&self, call: &Call) -> usize {
        self.cells.partition_point(|&cell| cell < cell_of(call))
    }
}

impl Watched<'_> {
    /// Tells the monitor of `event`, has `record` put it into the history, and frees the claims.
    pub fn report(&mut self, event: Event, record: impl FnOnce(Event)) {
        let mut log = locked(self.log);
        match &event {
            Event::Begin => {
                (self.done, self.is_lost) = (0, false);
                self.writes.clear();
                log.begin();
            }
            Event::Op(op) => {
                let call = &self.calls[self.done];
                let (cell, is_write) = (
                    self.watch.cell(call),
                    matches!(decode(call), MemoryOp::Write(..)),
                );
                if !is_write {
                    log.read(cell, || ());
                }
                if is_write || op.result() == Some(&Value::Bool(true)) {
                    log.write(cell);
                    self.writes.push(cell);
                }
                self.done += 1;
            }
            Event::TryCommit => {}
            Event::Commit if !self.is_lost => drop(log.commit(|| Ok::<(), ()>(()))),
            Event::Commit | Event::Abort => log.abort(),
        }
        let keeps_claims = self.is_singleton && matches!(event, Event::Op(_) | Event::TryCommit);
        record(event);
        if !keeps_claims {
            self.release();
        }
    }

    /// Claims the cell of the next operation, if that reads.
    pub fn before_operation(&mut self) {
        let read = self
            .calls
            .get(self.done)
            .filter(|call| self.is_singleton || !matches!(decode(call), MemoryOp::Write(..)));
        self.claim(Vec::from_iter(read.map(|call| self.watch.cell(call))));
    }

    pub fn before_commit(&mut self) {
        self.claim(self.writes.clone());
    }

    fn claim(&mut self, cells: Vec<usize>) {
        if self.is_lost || cells.is_empty() || !self.claims.is_empty() {
            return;
        }
        let is_taken = |claimed: &mut Vec<bool>| cells.iter().any(|&cell| claimed[cell]);
        let waited =
            self.watch
                .released
                .wait_timeout_while(locked(&self.watch.claimed), PATIENCE, is_taken);
        let (mut claimed, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        self.is_lost = wait.timed_out();
        if !self.is_lost {
            cells.iter().for_each(|&cell| claimed[cell] = true);
            self.claims = cells;
        }
    }

    fn release(&mut self) {
        if !self.claims.is_empty() {
            let mut claimed = locked(&self.watch.claimed);
            self.claims.drain(..).for_each(|cell| claimed[cell] = false);
            self.watch.released.notify_all();
        }
    }
}

impl Drop for Watched<'_> {
    fn drop(&mut self) {
        self.release();
    }
}
