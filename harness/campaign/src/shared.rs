//! Shared memory that cannot leak, and the part of it through which a client is watched.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use libafl::Error;
use libafl_bolts::shmem::unix_shmem::{UnixShMem, UnixShMemProvider};
use libafl_bolts::shmem::{ShMem, ShMemDescription, ShMemId, ShMemProvider};
use txfuzz_explore::engine::Input;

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

/// Far above any input that the mutator makes.
const INPUT_CAPACITY: usize = 1 << 20;

/// A client's vital signs. All zero is how it starts. The counters stand each for itself, so they
/// are relaxed; the input is only read once its writer is dead.
#[repr(C)]
pub(crate) struct Vitals {
    /// Set by the supervisor.
    pub should_stop: AtomicBool,
    pub executions: AtomicU64,
    pub coverage: AtomicU64,
    /// Goes up with every execution, those for shrinking too.
    pub pulse: AtomicU64,
    /// The broadcast that the running input came from, counted from 1; 0 for the client's own.
    pub broadcast: AtomicU64,
    target: AtomicUsize,
    /// Zero while the subject's code is not running.
    length: AtomicUsize,
    input: [AtomicU8; INPUT_CAPACITY],
}

impl Vitals {
    /// The vitals in `segment`.
    pub fn of(segment: &Segment) -> &Self {
        assert!(segment.len() >= size_of::<Self>());
        // SAFETY: a segment is page-aligned, large enough, and starts zeroed. All fields are atomics,
        // for which zero is valid, and nothing else accesses this memory.
        unsafe { &*segment.as_ptr().cast() }
    }

    /// Says that `input` is about to run on the target with this index.
    pub fn begin(&self, target: usize, input: &Input, scratch: &mut Vec<u8>) {
        scratch.clear();
        postcard::to_io(input, &mut *scratch).expect("inputs are plain data");
        self.length.store(0, Relaxed);
        self.input
            .iter()
            .zip(&*scratch)
            .for_each(|(place, &byte)| place.store(byte, Relaxed));
        self.target.store(target, Relaxed);
        self.pulse.store(self.pulse.load(Relaxed) + 1, Relaxed);
        // Release: a client that dies here must not leave a length without its bytes.
        self.length
            .store(scratch.len().min(INPUT_CAPACITY), Release);
    }

    pub fn rest(&self) {
        self.length.store(0, Relaxed);
    }

    pub fn is_running(&self) -> bool {
        self.length.load(Relaxed) > 0
    }

    /// What a dead client was running: the target's index and the input.
    pub fn last_words(&self) -> Option<(usize, Input)> {
        let bytes = self.input[..self.length.load(Acquire)]
            .iter()
            .map(|byte| byte.load(Relaxed));
        let input = postcard::from_bytes(&bytes.collect::<Vec<u8>>()).ok()?;
        Some((self.target.load(Relaxed), input))
    }
}
