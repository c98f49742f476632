//! What a thin pointer can lead to: any sized value, or a slice behind its length.

use std::alloc::{Layout, alloc, handle_alloc_error};
use std::mem::MaybeUninit;

/// Like `crossbeam_epoch::Pointable`. Objects come from the global allocator.
pub trait Pointable {
    /// Of the allocation.
    const ALIGN: usize;
    /// What an object is made from.
    type Init;

    /// Allocates an object, and returns where the allocation starts.
    fn allocate(init: Self::Init) -> *mut u8;

    /// The object in an allocation.
    ///
    /// # Safety
    /// `start` must come from [`allocate`](Self::allocate), and not have been freed.
    unsafe fn object(start: *mut u8) -> *mut Self;

    /// The layout of an allocation.
    ///
    /// # Safety
    /// As for [`object`](Self::object).
    unsafe fn layout(start: *mut u8) -> Layout;
}

impl<T> Pointable for T {
    const ALIGN: usize = align_of::<T>();
    type Init = T;

    fn allocate(value: T) -> *mut u8 {
        Box::into_raw(Box::new(value)).cast()
    }

    unsafe fn object(start: *mut u8) -> *mut T {
        start.cast()
    }

    unsafe fn layout(_: *mut u8) -> Layout {
        Layout::new::<T>()
    }
}

#[repr(C)]
struct Array<T> {
    length: usize,
    elements: [MaybeUninit<T>; 0],
}

impl<T> Array<T> {
    fn layout(length: usize) -> Layout {
        let whole = Layout::array::<T>(length).and_then(|all| Layout::new::<Self>().extend(all));
        whole.expect("the slice is too long").0.pad_to_align()
    }
}

impl<T> Pointable for [MaybeUninit<T>] {
    const ALIGN: usize = align_of::<Array<T>>();
    /// The length.
    type Init = usize;

    fn allocate(length: usize) -> *mut u8 {
        let layout = Array::<T>::layout(length);
        // SAFETY: the layout starts with the length, so it is not empty and has room for that.
        unsafe {
            let start = alloc(layout);
            if start.is_null() {
                handle_alloc_error(layout);
            }
            start.cast::<usize>().write(length);
            start
        }
    }

    unsafe fn object(start: *mut u8) -> *mut Self {
        let array = start.cast::<Array<T>>();
        // SAFETY: the caller's promise.
        let (first, length) = unsafe { (&raw mut (*array).elements, (*array).length) };
        std::ptr::slice_from_raw_parts_mut(first.cast(), length)
    }

    unsafe fn layout(start: *mut u8) -> Layout {
        // SAFETY: the caller's promise.
        Array::<T>::layout(unsafe { Self::object(start) }.len())
    }
}
