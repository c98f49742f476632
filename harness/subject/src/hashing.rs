//! Hashes that are alike in every process.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;
use smallvec::SmallVec;
use txfuzz_check::{Event, History, Op};

/// Equal for histories that agree in each thread's events and in which transaction precedes which.
pub fn history_hash(history: &History) -> u64 {
    let mut threads = SmallVec::<[FxHasher; 8]>::new();
    let mut ended = 0_u64;
    for (thread, event) in history.events() {
        if threads.len() <= thread as usize {
            threads.resize_with(thread as usize + 1, FxHasher::default);
        }
        let hasher = &mut threads[thread as usize];
        hash_event(event, hasher);
        match event {
            Event::Begin => ended.hash(hasher),
            // A sum, so that it says how many of each thread have ended, but not in which order.
            Event::Commit | Event::Abort => ended = ended.wrapping_add(scrambled(thread.into())),
            Event::Op(_) | Event::TryCommit => {}
        }
    }
    threads
        .iter()
        .fold(0, |hash, thread| scrambled(hash ^ thread.finish()))
}

/// Hashes what an event says of its own transaction.
pub fn hash_event(event: Event<&Op>, hasher: &mut impl Hasher) {
    match event {
        Event::Op(op) => (op.object(), op.operation(), op.args(), op.result()).hash(hasher),
        Event::Commit | Event::Abort => matches!(event, Event::Commit).hash(hasher),
        Event::Begin | Event::TryCommit => {}
    }
}

/// The output function of SplitMix64.
pub fn scrambled(bits: u64) -> u64 {
    let bits = bits.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}
