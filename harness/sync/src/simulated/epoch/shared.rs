//! The pointer that a pinned thread reads through.

use std::marker::PhantomData;
use std::panic::Location;
use std::{cmp, fmt};

use super::pointable::Pointable;
use super::pointer::{Pointer, debug, tag_mask, tagged, untagged};
use crate::runtime;

/// A tagged pointer that is valid while a guard lives, like `crossbeam_epoch::Shared`.
pub struct Shared<'g, T: 'g + ?Sized + Pointable> {
    data: usize,
    object: PhantomData<(&'g (), *const T)>,
}

impl<T> Shared<'_, T> {
    /// The pointer without its tag.
    pub fn as_raw(&self) -> *const T {
        untagged::<T>(self.data).cast()
    }
}

impl<'g, T: ?Sized + Pointable> Shared<'g, T> {
    const fn new(data: usize) -> Self {
        Self {
            data,
            object: PhantomData,
        }
    }

    /// The null pointer.
    pub const fn null() -> Self {
        Self::new(0)
    }

    /// Whether this is null, whatever its tag.
    pub fn is_null(&self) -> bool {
        untagged::<T>(self.data).is_null()
    }

    /// The tag.
    pub fn tag(&self) -> usize {
        self.data & tag_mask::<T>()
    }

    /// The same pointer with another tag, cut to the bits that the alignment leaves free.
    pub fn with_tag(&self, tag: usize) -> Self {
        Self::new(tagged::<T>(self.data, tag))
    }

    /// The object.
    ///
    /// # Safety
    /// It must exist, and its initialisation must happen before this call.
    #[inline]
    #[track_caller]
    #[allow(clippy::should_implement_trait, reason = "crossbeam's name")]
    pub unsafe fn deref(&self) -> &'g T {
        // SAFETY: the caller's promise.
        unsafe { &*T::object(self.checked()) }
    }

    /// The object, to be changed.
    ///
    /// # Safety
    /// As for [`deref`](Self::deref), and nobody else may use the object meanwhile.
    #[track_caller]
    #[allow(clippy::should_implement_trait, reason = "crossbeam's name")]
    pub unsafe fn deref_mut(&mut self) -> &'g mut T {
        // SAFETY: the caller's promise.
        unsafe { &mut *T::object(self.checked()) }
    }

    /// The object, unless this is null.
    ///
    /// # Safety
    /// As for [`deref`](Self::deref).
    #[inline]
    #[track_caller]
    pub unsafe fn as_ref(&self) -> Option<&'g T> {
        if self.is_null() {
            return None;
        }
        // SAFETY: the caller's promise.
        Some(unsafe { self.deref() })
    }

    /// The raw pointer, once the simulation has seen that it is fit for use.
    #[inline]
    #[track_caller]
    pub(super) fn checked(&self) -> *mut u8 {
        let start = untagged::<T>(self.data);
        assert!(!start.is_null(), "use of a null pointer");
        if let Some(runtime) = runtime::current() {
            runtime.dereference(start.addr(), Location::caller());
        }
        start
    }
}

impl<T: ?Sized + Pointable> Pointer<T> for Shared<'_, T> {
    fn into_usize(self) -> usize {
        self.data
    }

    unsafe fn from_usize(data: usize) -> Self {
        Self::new(data)
    }
}

impl<T> From<*const T> for Shared<'_, T> {
    fn from(pointer: *const T) -> Self {
        assert!(pointer.is_aligned(), "unaligned pointer");
        Self::new(pointer.expose_provenance())
    }
}

impl<T: ?Sized + Pointable> Clone for Shared<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized + Pointable> Copy for Shared<'_, T> {}

impl<T: ?Sized + Pointable> PartialEq for Shared<'_, T> {
    fn eq(&self, other: &Self) -> bool {
        self.data == other.data
    }
}

impl<T: ?Sized + Pointable> Eq for Shared<'_, T> {}

impl<T: ?Sized + Pointable> PartialOrd for Shared<'_, T> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: ?Sized + Pointable> Ord for Shared<'_, T> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.data.cmp(&other.data)
    }
}

impl<T: ?Sized + Pointable> Default for Shared<'_, T> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T: ?Sized + Pointable> fmt::Debug for Shared<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::<T>("Shared", self.data, f)
    }
}

impl<T: ?Sized + Pointable> fmt::Pointer for Shared<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&untagged::<T>(self.data), f)
    }
}
