//! Epoch reclamation that a simulation can watch.

mod atomic;
mod guard;
mod owned;
mod shared;

pub use atomic::{Atomic, CompareExchangeError};
pub use guard::{Guard, pin, unprotected};
pub use owned::Owned;
pub use shared::Shared;

/// A pointer that an [`Atomic`] can hold: [`Owned`] or [`Shared`].
pub trait Pointer<T> {
    /// The address and its tag.
    fn into_usize(self) -> usize;

    /// Undoes [`into_usize`](Self::into_usize).
    ///
    /// # Safety
    /// `data` must come from `into_usize`, and make at most one [`Owned`].
    unsafe fn from_usize(data: usize) -> Self;
}

/// The low bits that the alignment of `T` leaves free.
const fn tag_mask<T>() -> usize {
    align_of::<T>() - 1
}

fn untagged<T>(data: usize) -> *mut T {
    std::ptr::with_exposed_provenance_mut(data & !tag_mask::<T>())
}

fn tagged<T>(data: usize, tag: usize) -> usize {
    (data & !tag_mask::<T>()) | (tag & tag_mask::<T>())
}
