//! The pair of buffers between one thread and the checker.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub(super) const MAX_OBJECTS: usize = 1 << 28;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Begin,
    Read,
    Write,
    Commit,
    Abort,
}

/// An event in one word: its kind, and for an access the object and the object's clock before it.
#[derive(Clone, Copy)]
pub(super) struct Entry(u64);

impl Entry {
    #[inline]
    pub fn new(kind: Kind, object: usize, stamp: u32) -> Self {
        Self(u64::from(stamp) << 32 | (object as u64) << 3 | kind as u64)
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self.0 & 7 {
            0 => Kind::Begin,
            1 => Kind::Read,
            2 => Kind::Write,
            3 => Kind::Commit,
            _ => Kind::Abort,
        }
    }

    #[inline]
    pub fn object(self) -> usize {
        (self.0 as u32 >> 3) as usize
    }

    #[inline]
    pub fn stamp(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// Keeps a counter on cache lines of its own.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Counter(AtomicU64);

/// Two buffers end to end. The thread fills one while the checker empties the other, and the
/// checker may also read the filled part of the first, so nothing waits for a thread that is idle.
#[derive(Debug)]
pub(super) struct Buffers {
    /// Relaxed: the two counters order every use of a slot.
    slots: Box<[AtomicU64]>,
    /// Release and Acquire: an event is stored before it is counted.
    written: Counter,
    /// Release and Acquire: an event is loaded before its slot is given back.
    taken: Counter,
}

impl Buffers {
    /// `size` is that of one buffer, and a power of two.
    pub fn new(size: usize) -> Self {
        Self {
            slots: (0..2 * size).map(|_| AtomicU64::new(0)).collect(),
            written: Counter::default(),
            taken: Counter::default(),
        }
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.slots.len() as u64 / 2
    }

    #[inline]
    fn slot(&self, place: u64) -> &AtomicU64 {
        &self.slots[place as usize & (self.slots.len() - 1)]
    }

    /// Whether the buffer that starts at `place` has been emptied.
    pub fn is_free(&self, place: u64) -> bool {
        place <= self.taken.0.load(Acquire) + self.size()
    }

    #[inline]
    pub fn put(&self, place: u64, entry: Entry) {
        self.slot(place).store(entry.0, Relaxed);
        self.written.0.store(place + 1, Release);
    }

    pub fn written(&self) -> u64 {
        self.written.0.load(Acquire)
    }

    #[inline]
    pub fn get(&self, place: u64) -> Entry {
        Entry(self.slot(place).load(Relaxed))
    }

    pub fn give_back(&self, taken: u64) {
        self.taken.0.store(taken, Release);
    }
}
