//! The owning pointer.

use std::alloc::{Layout, dealloc};
use std::borrow::{Borrow, BorrowMut};
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::Location;

use super::guard::Guard;
use super::pointable::Pointable;
use super::pointer::{Pointer, debug, destructor, tag_mask, tagged, untagged};
use super::shared::Shared;
use crate::runtime;
use crate::runtime::interface::Allocation;

/// A tagged `Box`, like `crossbeam_epoch::Owned`.
pub struct Owned<T: ?Sized + Pointable> {
    data: usize,
    object: PhantomData<Box<T>>,
}

impl<T> Owned<T> {
    /// Moves `value` to the heap.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::init(value)
    }

    /// Takes ownership of an object.
    ///
    /// # Safety
    /// It must have been allocated as a `Box` is, and have no other owner.
    #[track_caller]
    pub unsafe fn from_raw(object: *mut T) -> Self {
        assert!(object.is_aligned(), "unaligned pointer");
        // SAFETY: the caller's promise.
        unsafe { Self::adopt(object.cast()) }
    }

    /// Turns this into a `Box`, which a simulation does not watch.
    #[track_caller]
    pub fn into_box(self) -> Box<T> {
        let start = untagged::<T>(self.into_usize());
        if let Some(runtime) = runtime::current() {
            runtime.release(start.addr(), Location::caller());
        }
        // SAFETY: it was allocated as a `Box` is, and neither `self` nor the runtime has it now.
        unsafe { Box::from_raw(start.cast()) }
    }
}

impl<T: ?Sized + Pointable> Owned<T> {
    /// Moves a value to the heap; or, for `[MaybeUninit<_>]`, makes a slice of this length.
    #[track_caller]
    pub fn init(init: T::Init) -> Self {
        // SAFETY: the object is new.
        unsafe { Self::adopt(T::allocate(init)) }
    }

    /// # Safety
    /// `start` must be that of an object that has no other owner.
    #[track_caller]
    unsafe fn adopt(start: *mut u8) -> Self {
        // SAFETY: the caller's promise.
        let layout = unsafe { T::layout(start) };
        if let Some(runtime) = runtime::current().filter(|_| layout.size() > 0) {
            let allocation = Allocation {
                start,
                layout,
                type_name: std::any::type_name::<T>(),
            };
            runtime.allocate(allocation, Location::caller());
        }
        // SAFETY: the caller's promise.
        unsafe { Self::from_usize(start.expose_provenance()) }
    }

    /// Gives up ownership.
    #[allow(
        clippy::needless_lifetimes,
        reason = "callers may name it, as in crossbeam"
    )]
    pub fn into_shared<'g>(self, _: &'g Guard) -> Shared<'g, T> {
        // SAFETY: the data is that of a pointer.
        unsafe { Shared::from_usize(self.into_usize()) }
    }

    /// The tag.
    pub fn tag(&self) -> usize {
        self.data & tag_mask::<T>()
    }

    /// The same object with another tag, cut to the bits that the alignment leaves free.
    pub fn with_tag(self, tag: usize) -> Self {
        // SAFETY: ownership passes from `self` to the result.
        unsafe { Self::from_usize(tagged::<T>(self.into_usize(), tag)) }
    }
}

impl<T: ?Sized + Pointable> Shared<'_, T> {
    /// Takes ownership.
    ///
    /// # Safety
    /// The object must exist, and nobody else may use it from now on.
    #[track_caller]
    pub unsafe fn into_owned(self) -> Owned<T> {
        self.checked();
        // SAFETY: the caller's promise.
        unsafe { Owned::from_usize(self.into_usize()) }
    }

    /// Takes ownership, unless this is null.
    ///
    /// # Safety
    /// As for [`into_owned`](Self::into_owned).
    #[track_caller]
    pub unsafe fn try_into_owned(self) -> Option<Owned<T>> {
        if self.is_null() {
            return None;
        }
        // SAFETY: the caller's promise.
        Some(unsafe { self.into_owned() })
    }
}

impl<T: ?Sized + Pointable> Pointer<T> for Owned<T> {
    fn into_usize(self) -> usize {
        ManuallyDrop::new(self).data
    }

    unsafe fn from_usize(data: usize) -> Self {
        Self {
            data,
            object: PhantomData,
        }
    }
}

impl<T> From<Box<T>> for Owned<T> {
    #[track_caller]
    fn from(object: Box<T>) -> Self {
        // SAFETY: the box was the only owner.
        unsafe { Self::from_raw(Box::into_raw(object)) }
    }
}

impl<T> From<T> for Owned<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Clone> Clone for Owned<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(T::clone(self)).with_tag(self.tag())
    }
}

impl<T: ?Sized + Pointable> Drop for Owned<T> {
    fn drop(&mut self) {
        /// Gives the memory back even if the object's destructor panics.
        struct Memory(*mut u8, Layout);
        impl Drop for Memory {
            fn drop(&mut self) {
                if self.1.size() > 0 {
                    // SAFETY: the global allocator made it with this layout.
                    unsafe { dealloc(self.0, self.1) };
                }
            }
        }
        let (start, site) = (untagged::<T>(self.data), Location::caller());
        if !runtime::current()
            .is_some_and(|runtime| runtime.free(start.addr(), destructor::<T>(), site))
        {
            // SAFETY: `self` owns the object, and no runtime knows it.
            unsafe {
                let _memory = Memory(start, T::layout(start));
                T::object(start).drop_in_place();
            }
        }
    }
}

impl<T: ?Sized + Pointable> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: `self` owns the object.
        unsafe { &*T::object(untagged::<T>(self.data)) }
    }
}

impl<T: ?Sized + Pointable> DerefMut for Owned<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `self` owns the object.
        unsafe { &mut *T::object(untagged::<T>(self.data)) }
    }
}

impl<T: ?Sized + Pointable> Borrow<T> for Owned<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: ?Sized + Pointable> BorrowMut<T> for Owned<T> {
    fn borrow_mut(&mut self) -> &mut T {
        self
    }
}

impl<T: ?Sized + Pointable> AsRef<T> for Owned<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized + Pointable> AsMut<T> for Owned<T> {
    fn as_mut(&mut self) -> &mut T {
        self
    }
}

impl<T: ?Sized + Pointable> fmt::Debug for Owned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug::<T>("Owned", self.data, f)
    }
}
