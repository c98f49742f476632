//! A transactional map and queue, after Spiegelman, Golan-Gueta and Keidar (PLDI 2016).
//!
//! Any maps and queues that share a [`Clock`] can meet in one [`Transaction`]. Each operation returns
//! its result at once or aborts the transaction, and writes stay private until the commit. The map is
//! optimistic and validates only the nodes that decide a result; the queue is locked by its first
//! reader. Transactions are opaque and never wait.
//!
//! A *singleton* is one operation outside any transaction. It never aborts, but it waits for locks.
//!
//! ```
//! use txfuzz_structures::tdsl::{Clock, Queue, SkipList};
//!
//! let clock = Clock::new();
//! let waiting = Queue::new(&clock);
//! let running: SkipList<u32, &str> = SkipList::new(&clock);
//! waiting.singleton().enqueue("backup");
//!
//! clock.atomically(|tx| match waiting.dequeue(tx)? {
//!     Some(job) => running.put(tx, 1, job),
//!     None => Ok(None),
//! });
//! assert_eq!(running.singleton().get(&1), Some("backup"));
//! ```

#[cfg(feature = "harness")]
pub(crate) mod adapter;
mod clock;
mod flaws;
mod map;
mod queue;
mod transaction;

pub use clock::Clock;
pub use map::{MapSingleton, SkipList};
pub use queue::{Queue, QueueSingleton};
pub use transaction::Transaction;
