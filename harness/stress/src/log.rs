//! Records the events of real threads, and merges them into one history.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, MutexGuard, PoisonError};

use txfuzz_check::{Event, History};
use txfuzz_subject::{Stamp, Thread};

#[derive(Clone)]
struct Note {
    stamp: Stamp,
    thread: Thread,
    /// Which of the thread's transactions in the scenario it belongs to.
    index: usize,
    event: Event,
}

/// The events of one round.
pub(crate) struct Log {
    /// A `begin` is stamped before its transaction starts and an ending after it is over, so the
    /// history never orders two transactions that overlapped.
    clock: AtomicU64,
    /// One for each thread. The lock is only there for reading the lane of a thread that hangs.
    lanes: Vec<Mutex<Vec<Note>>>,
}

impl Log {
    pub fn new(lanes: usize) -> Self {
        Self {
            clock: AtomicU64::new(0),
            lanes: (0..lanes).map(|_| Mutex::default()).collect(),
        }
    }

    pub fn now(&self) -> Stamp {
        self.clock.fetch_add(1, SeqCst)
    }

    pub fn add(&self, (thread, index): (Thread, usize), event: Event, stamp: Stamp) {
        locked(&self.lanes[thread.index()]).push(Note {
            stamp,
            thread,
            index,
            event,
        });
    }

    /// Overwrites `history`, and `origins` with the place of each transaction in the scenario.
    pub fn merge(&self, history: &mut History, origins: &mut Vec<(Thread, usize)>) {
        let mut notes = Vec::new();
        for lane in &self.lanes {
            notes.extend_from_slice(&locked(lane));
        }
        // Stable, because a backdated event shares its stamp with the one before it.
        notes.sort_by_key(|note| note.stamp);
        history.clear();
        origins.clear();
        for note in notes {
            if let Event::Begin = note.event {
                origins.push((note.thread, note.index));
            }
            let pushed = history.push(note.thread.index() as u32, note.event);
            pushed.expect("the harness records well-formed histories");
        }
    }
}

/// No subject's code runs under the harness's locks, so poison means nothing here.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
