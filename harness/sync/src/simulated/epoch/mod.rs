//! Epoch reclamation that a simulation can watch.

mod atomic;
mod guard;
mod owned;
mod pointable;
mod shared;

use std::fmt::{self, Formatter};

pub use atomic::{Atomic, CompareExchangeError};
pub use guard::{Guard, pin, unprotected};
pub use owned::Owned;
pub use shared::Shared;

use self::pointable::Pointable;
use crate::runtime::Destructor;

/// A pointer that an [`Atomic`] can hold: [`Owned`] or [`Shared`].
pub trait Pointer<T: ?Sized + Pointable> {
    /// The address and its tag.
    fn into_usize(self) -> usize;

    /// Undoes [`into_usize`](Self::into_usize).
    ///
    /// # Safety
    /// `data` must come from `into_usize`, and make at most one [`Owned`].
    unsafe fn from_usize(data: usize) -> Self;
}

/// The low bits that the alignment of `T` leaves free.
const fn tag_mask<T: ?Sized + Pointable>() -> usize {
    T::ALIGN - 1
}

fn untagged<T: ?Sized + Pointable>(data: usize) -> *mut u8 {
    std::ptr::with_exposed_provenance_mut(data & !tag_mask::<T>())
}

fn tagged<T: ?Sized + Pointable>(data: usize, tag: usize) -> usize {
    (data & !tag_mask::<T>()) | (tag & tag_mask::<T>())
}

fn destructor<T: ?Sized + Pointable>() -> Destructor {
    // SAFETY: the runtime calls it at most once, with the start of an object that its owner gave up.
    std::mem::needs_drop::<T>().then_some(|start| unsafe { T::object(start).drop_in_place() })
}

/// Prints a pointer as crossbeam does.
fn debug<T: ?Sized + Pointable>(name: &str, data: usize, f: &mut Formatter<'_>) -> fmt::Result {
    f.debug_struct(name)
        .field("raw", &untagged::<T>(data).addr())
        .field("tag", &(data & tag_mask::<T>()))
        .finish()
}
