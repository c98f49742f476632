//! When a client has leaked enough. An execution that fails midway leaks its structure.

use crate::process::peak_memory;

/// A count keeps a seeded campaign repeatable, so the bytes come first only for large structures.
const MOST_ABANDONED: u64 = 50_000;
const MOST_GROWTH: u64 = 256 << 20;

#[derive(Default)]
pub(crate) struct Wear {
    abandoned: u64,
    /// The memory at the first leak, and at the latest.
    memory: Option<(u64, u64)>,
}

impl Wear {
    pub fn add(&mut self, abandoned: u64) {
        if abandoned > 0 {
            self.abandoned += abandoned;
            let now = peak_memory();
            self.memory.get_or_insert((now, now)).1 = now;
        }
    }

    pub fn is_too_much(&self) -> bool {
        self.abandoned >= MOST_ABANDONED
            || (self.memory).is_some_and(|(first, latest)| latest - first >= MOST_GROWTH)
    }
}
