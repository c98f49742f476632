//! What the watched threads and the checking thread have in common.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32};

use super::buffers::Buffers;
use super::outcome::Fault;

/// The most threads that one monitor watches.
pub const MAX_THREADS: usize = u64::BITS as usize;

#[derive(Debug)]
pub(super) struct Shared {
    /// By thread.
    pub buffers: Box<[Buffers]>,
    /// By object: twice the number of its accesses, plus one while one is under way.
    pub clocks: Box<[AtomicU32]>,
    pub closed: AtomicBool,
    pub fault: OnceLock<Fault>,
}
