//! The owning pointer.

use std::alloc::Layout;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::Location;

use super::{Guard, Pointer, Shared, tag_mask, tagged, untagged};
use crate::runtime::{self, Allocation, Disposal};

/// A tagged `Box`, like `crossbeam_epoch::Owned`.
pub struct Owned<T> {
    data: usize,
    object: PhantomData<Box<T>>,
}

impl<T> Owned<T> {
    /// Moves `value` to the heap.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from(Box::new(value))
    }

    /// Gives up ownership.
    pub fn into_shared(self, _: &Guard) -> Shared<'_, T> {
        // SAFETY: the data is that of a pointer.
        unsafe { Shared::from_usize(self.into_usize()) }
    }

    /// Turns this into a `Box`. In a simulation the object moves, and its old place is freed.
    #[track_caller]
    pub fn into_box(self) -> Box<T> {
        let object = untagged::<T>(self.into_usize());
        match report_free(object) {
            // SAFETY: the pointer came from a `Box`, and `self` owned it.
            Disposal::Untracked => unsafe { Box::from_raw(object) },
            Disposal::DropInPlace => {
                report_end_of_free();
                // SAFETY: `self` owned the value, and the runtime will not drop it.
                Box::new(unsafe { object.read() })
            }
            Disposal::Nothing => panic!("the object was freed before"),
        }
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

#[track_caller]
fn report_free<T>(object: *mut T) -> Disposal {
    match runtime::current() {
        Some(runtime) => runtime.free(object.addr(), Location::caller()),
        None => Disposal::Untracked,
    }
}

fn report_end_of_free() {
    if let Some(runtime) = runtime::current() {
        runtime.end_free();
    }
}

impl<T> Pointer<T> for Owned<T> {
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
        let object = Box::into_raw(object);
        if let Some(runtime) = runtime::current().filter(|_| size_of::<T>() > 0) {
            let allocation = Allocation {
                start: object.cast(),
                layout: Layout::new::<T>(),
                // SAFETY: the runtime calls this at most once, with `start`.
                destructor: |start| unsafe { start.cast::<T>().drop_in_place() },
                needs_drop: std::mem::needs_drop::<T>(),
                type_name: std::any::type_name::<T>(),
            };
            runtime.allocate(allocation, Location::caller());
        }
        // SAFETY: the box was the only owner.
        unsafe { Self::from_usize(object.expose_provenance()) }
    }
}

impl<T> From<T> for Owned<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        let object = untagged::<T>(self.data);
        match report_free(object) {
            // SAFETY: the pointer came from a `Box`, and `self` owns it.
            Disposal::Untracked => drop(unsafe { Box::from_raw(object) }),
            Disposal::DropInPlace => {
                // SAFETY: `self` owns the value, and the runtime will not drop it.
                unsafe { object.drop_in_place() };
                report_end_of_free();
            }
            Disposal::Nothing => {}
        }
    }
}

impl<T> Deref for Owned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: `self` owns the object.
        unsafe { &*untagged(self.data) }
    }
}

impl<T> DerefMut for Owned<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: `self` owns the object.
        unsafe { &mut *untagged(self.data) }
    }
}

impl<T> fmt::Debug for Owned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Owned({:#x})", self.data)
    }
}
