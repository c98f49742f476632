//! Epoch reclamation that a simulation can watch.

mod atomic;
mod guard;
mod owned;
mod pointable;
mod pointer;
mod shared;

pub use atomic::{Atomic, CompareExchangeError};
pub use guard::{Guard, pin, unprotected};
pub use owned::Owned;
pub use pointer::Pointer;
pub use shared::Shared;
