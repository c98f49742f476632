//! What the primitives ask of a simulator.

use std::alloc::Layout;
use std::hash::Hasher;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

use super::hold::Hold;

/// The line of the structure that made a call.
pub type Site = &'static Location<'static>;

/// What every atomic is made of.
#[derive(Debug, Default)]
pub struct Word {
    /// The newest value.
    pub bits: AtomicU64,
    /// The runtime's handle on this word, which saves it a look-up by address. Zero until then.
    pub label: AtomicU64,
}

/// A heap object under epoch reclamation.
#[derive(Clone, Copy, Debug)]
pub struct Allocation {
    /// Where it starts. The global allocator made it.
    pub start: *mut u8,
    /// Its layout, which is never of size zero.
    pub layout: Layout,
    /// The name of its type.
    pub type_name: &'static str,
}

/// Drops an object in place, given its start. `None` if that would do nothing.
pub type Destructor = Option<unsafe fn(*mut u8)>;

/// The orderings of a read-modify-write.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    /// If it writes.
    pub success: Ordering,
    /// If it only reads.
    pub failure: Ordering,
    /// Whether it may fail for no reason.
    pub is_weak: bool,
}

/// A simulator. The calls that take a [`Word`], `fence` and `yield_now` are scheduling points.
/// No call unwinds of itself, but once the execution has failed, none returns.
pub trait Runtime {
    /// Reads `word`.
    fn load(&self, word: &Word, order: Ordering, site: Site) -> u64;
    /// Writes `word`.
    fn store(&self, word: &Word, value: u64, order: Ordering, site: Site);
    /// Applies `change` to `word` in one step, and returns the value before.
    fn update(
        &self,
        word: &Word,
        exchange: Exchange,
        change: &dyn Fn(u64) -> Option<u64>,
        site: Site,
    ) -> Result<u64, u64>;
    /// A memory fence.
    fn fence(&self, order: Ordering, site: Site);
    /// An acquire fence as part of the thread's last step.
    fn acquire(&self);
    /// The thread waits for another.
    fn yield_now(&self, site: Site);
    /// Blocks until the thread holds the lock.
    fn lock(&self, word: &Word, hold: Hold, site: Site);
    /// Releases a lock.
    fn unlock(&self, word: &Word, hold: Hold, site: Site);
    /// Bits from the input.
    fn random(&self) -> u64;

    /// The thread makes a guard.
    fn pin(&self, site: Site);
    /// The thread dropped a guard.
    fn unpin(&self);
    /// The thread gives up what its guard protects, unless it has another.
    fn repin(&self, site: Site);
    /// The thread runs the garbage that is due.
    fn flush(&self);
    /// Hands the memory of an object to the runtime, unless it knows the object already.
    fn allocate(&self, allocation: Allocation, site: Site);
    /// The object at `address` is about to be used.
    fn dereference(&self, address: usize, site: Site);
    /// The object at `address` is to be dropped once the epoch rules allow. Returns whether the
    /// runtime knows the object and so takes that on.
    fn retire(&self, address: usize, destructor: Destructor, site: Site) -> bool;
    /// The object at `address` is freed now. Returns whether the runtime knows the object and so
    /// has dropped it.
    fn free(&self, address: usize, destructor: Destructor, site: Site) -> bool;
    /// The object at `address` is a plain `Box` from now on.
    fn release(&self, address: usize, site: Site);
    /// Runs `work` once the epoch rules allow.
    fn defer(&self, work: Box<dyn FnOnce()>);

    /// Whether it wants to hear of [`Recap`](crate::Recap)s.
    fn listens(&self) -> bool;
    /// The thread starts a recap. Returns a number for it.
    fn start_recap(&self) -> usize;
    /// Of what the thread has learned since that start, it keeps what `live` writes.
    fn keep(&self, recap: usize, live: &dyn Fn(&mut dyn Hasher), site: Site);
    /// The new object at `address` depends only on what `parts` writes.
    fn describe(&self, address: usize, parts: &dyn Fn(&mut dyn Hasher), site: Site);
}
