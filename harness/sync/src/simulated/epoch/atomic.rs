//! The atomic pointer.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::Ordering;

use super::guard::Guard;
use super::owned::Owned;
use super::pointable::Pointable;
use super::pointer::{Pointer, debug, tag_mask, untagged};
use super::shared::Shared;
use crate::runtime::interface::Word;
use crate::simulated::atomic::reading_half;

/// A tagged pointer that threads share, like `crossbeam_epoch::Atomic`.
pub struct Atomic<T: ?Sized + Pointable> {
    word: Word,
    object: PhantomData<*mut T>,
}

// SAFETY: any thread that has the pointer can read the object or take it, hence both bounds.
unsafe impl<T: ?Sized + Pointable + Send + Sync> Send for Atomic<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: ?Sized + Pointable + Send + Sync> Sync for Atomic<T> {}

/// A failed [`Atomic::compare_exchange`].
pub struct CompareExchangeError<'g, T: ?Sized + Pointable, P: Pointer<T>> {
    /// What the atomic held instead.
    pub current: Shared<'g, T>,
    /// The pointer that was not stored.
    pub new: P,
}

impl<T, P: Pointer<T> + fmt::Debug> fmt::Debug for CompareExchangeError<'_, T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompareExchangeError")
            .field("current", &self.current)
            .field("new", &self.new)
            .finish()
    }
}

/// What the deprecated [`Atomic::compare_and_set`] takes: one ordering, or a pair.
pub trait Orderings {
    /// For a success, and for a failure.
    fn pair(self) -> (Ordering, Ordering);
}

impl Orderings for Ordering {
    fn pair(self) -> (Ordering, Ordering) {
        (self, reading_half(self))
    }
}

impl Orderings for (Ordering, Ordering) {
    fn pair(self) -> (Ordering, Ordering) {
        self
    }
}

type Exchanged<'g, T, P> = Result<Shared<'g, T>, CompareExchangeError<'g, T, P>>;

fn shared<'g, T: ?Sized + Pointable>(bits: u64) -> Shared<'g, T> {
    // SAFETY: the word only ever holds the data of pointers.
    unsafe { Shared::from_usize(bits as usize) }
}

impl<T> Atomic<T> {
    /// Moves `value` to the heap and points at it.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::init(value)
    }
}

impl<T: ?Sized + Pointable> Atomic<T> {
    const fn holding(data: usize) -> Self {
        Self {
            word: Word::new(data as u64),
            object: PhantomData,
        }
    }

    /// Points at a new [`Owned::init`].
    #[track_caller]
    pub fn init(init: T::Init) -> Self {
        Self::holding(Owned::<T>::init(init).into_usize())
    }

    /// The null pointer.
    pub const fn null() -> Self {
        Self::holding(0)
    }

    /// Reads the pointer.
    #[inline]
    #[track_caller]
    pub fn load<'g>(&self, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        shared(self.word.load(order))
    }

    /// Reads the pointer, in order to follow it. This build treats that as `Acquire`.
    #[track_caller]
    pub fn load_consume<'g>(&self, guard: &'g Guard) -> Shared<'g, T> {
        self.load(Ordering::Acquire, guard)
    }

    /// Writes the pointer.
    #[inline]
    #[track_caller]
    pub fn store<P: Pointer<T>>(&self, new: P, order: Ordering) {
        self.word.store(new.into_usize() as u64, order);
    }

    /// Writes the pointer, and returns the one before.
    #[track_caller]
    pub fn swap<'g, P: Pointer<T>>(&self, new: P, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        let new = new.into_usize() as u64;
        shared(self.word.modify(order, |_| new))
    }

    /// Writes `new` if the pointer is `current`, tag included, and then returns `new`.
    #[inline]
    #[track_caller]
    pub fn compare_exchange<'g, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        success: Ordering,
        failure: Ordering,
        _: &'g Guard,
    ) -> Exchanged<'g, T, P> {
        self.exchange(current, new, (success, failure), false)
    }

    /// The same, but on weak memory it may fail for no reason.
    #[track_caller]
    pub fn compare_exchange_weak<'g, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        success: Ordering,
        failure: Ordering,
        _: &'g Guard,
    ) -> Exchanged<'g, T, P> {
        self.exchange(current, new, (success, failure), true)
    }

    /// An older form of `compare_exchange`.
    #[deprecated = "use `compare_exchange`"]
    #[track_caller]
    pub fn compare_and_set<'g, O: Orderings, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        order: O,
        _: &'g Guard,
    ) -> Exchanged<'g, T, P> {
        self.exchange(current, new, order.pair(), false)
    }

    /// An older form of `compare_exchange_weak`.
    #[deprecated = "use `compare_exchange_weak`"]
    #[track_caller]
    pub fn compare_and_set_weak<'g, O: Orderings, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        order: O,
        _: &'g Guard,
    ) -> Exchanged<'g, T, P> {
        self.exchange(current, new, order.pair(), true)
    }

    #[inline]
    #[track_caller]
    fn exchange<'g, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        (success, failure): (Ordering, Ordering),
        is_weak: bool,
    ) -> Exchanged<'g, T, P> {
        let (current, new) = (current.into_usize() as u64, new.into_usize());
        let change = |bits| (bits == current).then_some(new as u64);
        match self.word.exchange(success, failure, is_weak, change) {
            Ok(_) => Ok(shared(new as u64)),
            Err(found) => Err(CompareExchangeError {
                current: shared(found),
                // SAFETY: `new` was not stored, so it goes back to its owner.
                new: unsafe { P::from_usize(new) },
            }),
        }
    }

    /// Loads the pointer and swaps in what `change` makes of it, until that succeeds. Returns the
    /// pointer before.
    #[track_caller]
    pub fn fetch_update<'g, F: FnMut(Shared<'g, T>) -> Option<Shared<'g, T>>>(
        &self,
        success: Ordering,
        failure: Ordering,
        guard: &'g Guard,
        mut change: F,
    ) -> Result<Shared<'g, T>, Shared<'g, T>> {
        let mut seen = self.load(failure, guard);
        while let Some(new) = change(seen) {
            match self.compare_exchange_weak(seen, new, success, failure, guard) {
                Ok(_) => return Ok(seen),
                Err(error) => seen = error.current,
            }
        }
        Err(seen)
    }

    /// Sets bits of the tag, and returns the pointer before.
    #[track_caller]
    pub fn fetch_or<'g>(&self, tag: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        let set = (tag & tag_mask::<T>()) as u64;
        shared(self.word.modify(order, |bits| bits | set))
    }

    /// Keeps only these bits of the tag, and returns the pointer before.
    #[track_caller]
    pub fn fetch_and<'g>(&self, tag: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        let kept = (tag | !tag_mask::<T>()) as u64;
        shared(self.word.modify(order, |bits| bits & kept))
    }

    /// Flips bits of the tag, and returns the pointer before.
    #[track_caller]
    pub fn fetch_xor<'g>(&self, tag: usize, order: Ordering, _: &'g Guard) -> Shared<'g, T> {
        let flipped = (tag & tag_mask::<T>()) as u64;
        shared(self.word.modify(order, |bits| bits ^ flipped))
    }

    /// Takes ownership of the object.
    ///
    /// # Safety
    /// The object must exist, and nobody else may use it from now on.
    #[track_caller]
    pub unsafe fn into_owned(self) -> Owned<T> {
        // SAFETY: the caller's promise.
        unsafe { shared::<T>(self.word.peek()).into_owned() }
    }

    /// Takes ownership of the object, unless the pointer is null.
    ///
    /// # Safety
    /// As for [`into_owned`](Self::into_owned).
    #[track_caller]
    pub unsafe fn try_into_owned(self) -> Option<Owned<T>> {
        // SAFETY: the caller's promise.
        unsafe { shared::<T>(self.word.peek()).try_into_owned() }
    }
}

impl<T: ?Sized + Pointable> Default for Atomic<T> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T: ?Sized + Pointable> From<Owned<T>> for Atomic<T> {
    fn from(pointer: Owned<T>) -> Self {
        Self::holding(pointer.into_usize())
    }
}

impl<T: ?Sized + Pointable> From<Shared<'_, T>> for Atomic<T> {
    fn from(pointer: Shared<'_, T>) -> Self {
        Self::holding(pointer.into_usize())
    }
}

impl<T> From<Box<T>> for Atomic<T> {
    #[track_caller]
    fn from(object: Box<T>) -> Self {
        Self::holding(Owned::<T>::from(object).into_usize())
    }
}

impl<T> From<T> for Atomic<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> From<*const T> for Atomic<T> {
    fn from(pointer: *const T) -> Self {
        Self::holding(pointer.expose_provenance())
    }
}

impl<T: ?Sized + Pointable> Clone for Atomic<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        // Relaxed, as in crossbeam.
        Self::holding(self.word.load(Ordering::Relaxed) as usize)
    }
}

impl<T: ?Sized + Pointable> fmt::Pointer for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&untagged::<T>(self.word.peek() as usize), f)
    }
}

impl<T: ?Sized + Pointable> fmt::Debug for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::<T>("Atomic", self.word.peek() as usize, f)
    }
}
