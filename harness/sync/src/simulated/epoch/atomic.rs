//! The atomic pointer.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::Ordering;

use super::{Guard, Owned, Pointer, Shared, tag_mask};
use crate::runtime::Word;

/// A tagged pointer that threads share, like `crossbeam_epoch::Atomic`.
pub struct Atomic<T> {
    word: Word,
    object: PhantomData<*mut T>,
}

// SAFETY: any thread that has the pointer can read the object or take it, hence both bounds.
unsafe impl<T: Send + Sync> Send for Atomic<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Send + Sync> Sync for Atomic<T> {}

/// A failed [`Atomic::compare_exchange`].
pub struct CompareExchangeError<'g, T, P: Pointer<T>> {
    /// What the atomic held instead.
    pub current: Shared<'g, T>,
    /// The pointer that was not stored.
    pub new: P,
}

impl<T, P: Pointer<T> + fmt::Debug> fmt::Debug for CompareExchangeError<'_, T, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "found {:?}, did not store {:?}", self.current, self.new)
    }
}

fn shared<'g, T>(bits: u64) -> Shared<'g, T> {
    // SAFETY: the word only ever holds the data of pointers.
    unsafe { Shared::from_usize(bits as usize) }
}

impl<T> Atomic<T> {
    const fn holding(data: usize) -> Self {
        Self {
            word: Word::new(data as u64),
            object: PhantomData,
        }
    }

    /// Moves `value` to the heap and points at it.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(Owned::new(value))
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
    ) -> Result<Shared<'g, T>, CompareExchangeError<'g, T, P>> {
        let (current, new) = (current.into_usize() as u64, new.into_usize());
        let change = |bits| (bits == current).then_some(new as u64);
        match self.word.update(success, failure, change) {
            Ok(_) => Ok(shared(new as u64)),
            Err(found) => Err(CompareExchangeError {
                current: shared(found),
                // SAFETY: `new` was not stored, so it goes back to its owner.
                new: unsafe { P::from_usize(new) },
            }),
        }
    }

    /// The same as `compare_exchange`: this build has no spurious failures.
    #[track_caller]
    pub fn compare_exchange_weak<'g, P: Pointer<T>>(
        &self,
        current: Shared<'_, T>,
        new: P,
        success: Ordering,
        failure: Ordering,
        guard: &'g Guard,
    ) -> Result<Shared<'g, T>, CompareExchangeError<'g, T, P>> {
        self.compare_exchange(current, new, success, failure, guard)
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

impl<T> Default for Atomic<T> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T> From<Owned<T>> for Atomic<T> {
    fn from(pointer: Owned<T>) -> Self {
        Self::holding(pointer.into_usize())
    }
}

impl<T> From<Shared<'_, T>> for Atomic<T> {
    fn from(pointer: Shared<'_, T>) -> Self {
        Self::holding(pointer.into_usize())
    }
}

impl<T> fmt::Debug for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Atomic({:#x})", self.word.peek())
    }
}
