//! Checks conflict serializability of a running memory, after Sinha and Malik's *Runtime Checking
//! of Serializability in Software Transactional Memory*.
//!
//! Each thread reports to its own [`Log`], and a checking thread keeps a conflict graph of the
//! open transactions only. Memory stays flat however long the run.
//!
//! ```
//! use txfuzz_check::monitor::{Fault, Monitor};
//!
//! let (monitor, mut logs) = Monitor::builder(2, 1).start()?;
//! // Both read cell 0 before either writes it: a lost update.
//! for log in &mut logs {
//!     log.begin();
//!     log.read(0, || { /* the memory's read */ });
//!     log.write(0);
//! }
//! for log in &mut logs {
//!     log.commit(|| Ok::<(), ()>(( /* the memory's commit */ ))).unwrap();
//! }
//! assert!(matches!(monitor.finish(), Err(Fault::Cycle { thread: 1, .. })));
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! It departs from the paper in how the logs are merged. An access carries the count of its
//! object's logical clock, and is taken once the object's earlier accesses have been. That needs no
//! order between unrelated events, so an idle thread holds nobody up.

mod buffers;
mod graph;
mod log;
mod merge;
mod outcome;
mod shared;
#[cfg(test)]
mod tests;

use std::io;
use std::sync::atomic::Ordering::Release;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};

use self::buffers::{Buffers, MAX_OBJECTS};
pub use self::log::Log;
pub use self::outcome::{Fault, Tally};
pub use self::shared::MAX_THREADS;
use self::shared::Shared;

/// The settings of a [`Monitor`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Builder {
    threads: usize,
    objects: usize,
    buffer: usize,
    checks: bool,
}

/// The checking thread. Dropping it stops the checking, and the logs then discard their events.
#[derive(Debug)]
pub struct Monitor {
    shared: Arc<Shared>,
    checker: Option<JoinHandle<Tally>>,
}

impl Builder {
    /// How many events each of a thread's two buffers holds, rounded up to a power of two. The
    /// default is 16,384, at 8 bytes each.
    pub fn buffer(self, events: usize) -> Self {
        Self {
            buffer: events.clamp(1, 1 << 24).next_power_of_two(),
            ..self
        }
    }

    /// Discards the events unchecked, to measure what the logging alone costs.
    pub fn logging_only(self) -> Self {
        Self {
            checks: false,
            ..self
        }
    }

    /// Starts the checking thread, and returns one log for each thread to be watched.
    ///
    /// # Errors
    /// If there are over [`MAX_THREADS`] threads or 2<sup>28</sup> objects, or no thread can start.
    pub fn start(self) -> io::Result<(Monitor, Vec<Log>)> {
        if self.threads > MAX_THREADS || self.objects > MAX_OBJECTS {
            let limits = format!(
                "a monitor watches at most {MAX_THREADS} threads and {MAX_OBJECTS} objects"
            );
            return Err(io::Error::new(io::ErrorKind::InvalidInput, limits));
        }
        let shared = Arc::new(Shared {
            buffers: (0..self.threads)
                .map(|_| Buffers::new(self.buffer))
                .collect(),
            clocks: (0..self.objects).map(|_| AtomicU32::new(0)).collect(),
            closed: AtomicBool::new(false),
            fault: OnceLock::new(),
        });
        let theirs = Arc::clone(&shared);
        let checker = thread::Builder::new()
            .name("monitor".into())
            .spawn(move || merge::run(&theirs, self.checks))?;
        let logs = (0..self.threads)
            .map(|thread| Log::new(Arc::clone(&shared), thread, checker.thread().clone()))
            .collect();
        Ok((
            Monitor {
                shared,
                checker: Some(checker),
            },
            logs,
        ))
    }
}

impl Monitor {
    /// A monitor of `threads` threads, on objects that are numbered from 0 up to `objects`.
    pub fn builder(threads: usize, objects: usize) -> Builder {
        Builder {
            threads,
            objects,
            buffer: 1 << 14,
            checks: true,
        }
    }

    /// The first fault, if one has been found so far.
    pub fn fault(&self) -> Option<Fault> {
        self.shared.fault.get().copied()
    }

    /// Checks all that has been logged. Call it once the threads are done.
    pub fn finish(mut self) -> Result<Tally, Fault> {
        let tally = self
            .stop()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.fault().map_or(Ok(tally), Err)
    }

    fn stop(&mut self) -> thread::Result<Tally> {
        // Release: the checker's last pass must see every event that the caller knows of.
        self.shared.closed.store(true, Release);
        self.checker.take().map_or(Ok(Tally::default()), |checker| {
            checker.thread().unpark();
            checker.join()
        })
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        let _ = self.stop();
    }
}
