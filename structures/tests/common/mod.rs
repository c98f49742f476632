//! What the tests of the structures share.

use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use rand::SeedableRng;
use rand::rngs::StdRng;

/// Runs `work` on `count` real threads, each with a generator seeded by its number.
pub fn on_threads<R: Send>(count: u64, work: impl Fn(u64, &mut StdRng) -> R + Sync) -> Vec<R> {
    let work = &work;
    std::thread::scope(|scope| {
        let spawn = |number| scope.spawn(move || work(number, &mut StdRng::seed_from_u64(number)));
        let threads: Vec<_> = (0..count).map(spawn).collect();
        threads.into_iter().map(|t| t.join().unwrap()).collect()
    })
}

/// Counts the [`Counted`] values that are alive.
#[derive(Clone, Default)]
pub struct Census(Arc<AtomicIsize>);

impl Census {
    pub fn count(&self, value: u32) -> Counted {
        self.0.fetch_add(1, SeqCst);
        Counted(value, self.clone())
    }

    /// Collects garbage until nothing is alive, and returns what is left when it gives up.
    pub fn survivors(&self) -> isize {
        for _ in 0..5_000_000 {
            if self.0.load(SeqCst) == 0 {
                break;
            }
            txfuzz_sync::epoch::pin().flush();
            std::thread::yield_now();
        }
        self.0.load(SeqCst)
    }
}

/// A number that its [`Census`] keeps track of.
pub struct Counted(pub u32, Census);

impl Clone for Counted {
    fn clone(&self) -> Self {
        self.1.count(self.0)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.1.0.fetch_sub(1, SeqCst);
    }
}

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Counted {}

impl PartialOrd for Counted {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Counted {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.0.cmp(&other.0)
    }
}
