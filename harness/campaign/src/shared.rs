//! Shared memory that cannot leak, and the part of it through which a client is watched.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU64};

use libafl_core::Error;
use shmem_providers::unix_shmem::{UnixShMem, UnixShMemProvider};
use shmem_providers::{ShMem, ShMemDescription, ShMemId, ShMemProvider};
use txfuzz_sim::BlackBox;

pub(crate) type Segment = UnixShMem;

/// System V segments that are removed as soon as they are made. Linux lets others attach them as
/// long as somebody has, and frees them with the last process, however that ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Segments(UnixShMemProvider);

thread_local! {
    static NEWEST: Cell<Option<ShMemDescription>> = const { Cell::new(None) };
}

impl Segments {
    /// The last segment that this thread made. A broker tells of its own only over TCP.
    pub fn newest() -> Option<ShMemDescription> {
        NEWEST.get()
    }
}

impl ShMemProvider for Segments {
    type ShMem = Segment;

    fn new() -> Result<Self, Error> {
        Ok(Self::default())
    }

    fn new_shmem(&mut self, size: usize) -> Result<Segment, Error> {
        let segment = self.0.new_shmem(size)?;
        if cfg!(target_os = "linux") {
            // SAFETY: this command reads and writes no memory of ours.
            unsafe { libc::shmctl(segment.id().into(), libc::IPC_RMID, std::ptr::null_mut()) };
        }
        NEWEST.set(Some(segment.description()));
        Ok(segment)
    }

    fn shmem_from_id_and_size(&mut self, id: ShMemId, size: usize) -> Result<Segment, Error> {
        // A segment that is gone has gone with its client, which is how LibAFL takes this error.
        self.0
            .shmem_from_id_and_size(id, size)
            .map_err(|_| Error::shutting_down())
    }
}

/// A client's vital signs. All zero is how it starts. Each stands for itself, so they are relaxed.
#[repr(C)]
pub(crate) struct Vitals {
    /// Set by the supervisor.
    pub should_stop: AtomicBool,
    /// Whether it ends because it has leaked enough, and so wants a successor.
    pub is_worn: AtomicBool,
    pub executions: AtomicU64,
    /// How many of them the checker could not decide.
    pub undecided: AtomicU64,
    pub coverage: AtomicU64,
    /// The broadcast that the running input came from, counted from 1; 0 for the client's own.
    pub broadcast: AtomicU64,
    /// Its targets are numbered as in the campaign's configuration.
    pub black_box: BlackBox,
}

impl Vitals {
    /// The vitals in `segment`.
    pub fn of(segment: &Segment) -> &Self {
        assert!(segment.len() >= size_of::<Self>());
        // SAFETY: a segment is page-aligned, large enough, and starts zeroed. All fields are atomics,
        // for which zero is valid, and nothing else accesses this memory.
        unsafe { &*segment.as_ptr().cast() }
    }
}

pub(crate) fn libafl_error(error: Error) -> txfuzz_subject::Error {
    txfuzz_subject::Error::Usage(format!("LibAFL failed: {error}"))
}
