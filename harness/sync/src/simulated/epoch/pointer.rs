//! A pointer as one word: an address with a tag in its low bits.

use std::fmt::{self, Formatter};

use super::pointable::Pointable;
use crate::runtime::interface::Destructor;

/// A pointer that an [`Atomic`](crate::epoch::Atomic) can hold:
/// [`Owned`](crate::epoch::Owned) or [`Shared`](crate::epoch::Shared).
pub trait Pointer<T: ?Sized + Pointable> {
    /// The address and its tag.
    fn into_usize(self) -> usize;

    /// Undoes [`into_usize`](Self::into_usize).
    ///
    /// # Safety
    /// `data` must come from `into_usize`, and make at most one [`Owned`](crate::epoch::Owned).
    unsafe fn from_usize(data: usize) -> Self;
}

/// The low bits that the alignment of `T` leaves free.
pub(super) const fn tag_mask<T: ?Sized + Pointable>() -> usize {
    T::ALIGN - 1
}

pub(super) fn untagged<T: ?Sized + Pointable>(data: usize) -> *mut u8 {
    std::ptr::with_exposed_provenance_mut(data & !tag_mask::<T>())
}

pub(super) fn tagged<T: ?Sized + Pointable>(data: usize, tag: usize) -> usize {
    (data & !tag_mask::<T>()) | (tag & tag_mask::<T>())
}

pub(super) fn destructor<T: ?Sized + Pointable>() -> Destructor {
    // SAFETY: the runtime calls it at most once, with the start of an object that its owner gave up.
    std::mem::needs_drop::<T>().then_some(|start| unsafe { T::object(start).drop_in_place() })
}

/// Prints a pointer as crossbeam does.
pub(super) fn debug<T: ?Sized + Pointable>(
    name: &str,
    data: usize,
    f: &mut Formatter<'_>,
) -> fmt::Result {
    f.debug_struct(name)
        .field("raw", &untagged::<T>(data).addr())
        .field("tag", &(data & tag_mask::<T>()))
        .finish()
}
