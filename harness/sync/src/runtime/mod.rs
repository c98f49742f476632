//! The seam between the primitives and `txfuzz-explore`. Nothing here is public API.

pub(crate) mod delay;
pub(crate) mod hold;
pub(crate) mod interface;
pub(crate) mod party;
pub(crate) mod shadow;

use std::cell::Cell;

pub use self::delay::{greet_newcomers, inject_delay};
pub use self::hold::Hold;
pub use self::interface::{Allocation, Destructor, Exchange, Runtime, Site, Word};
use crate::flaw::{Flaw, INJECTED};

thread_local! {
    static RUNTIME: Cell<Option<&'static dyn Runtime>> = const { Cell::new(None) };
    static LISTENS: Cell<bool> = const { Cell::new(false) };
}

/// Runs `body` with the primitives of this thread routed to `runtime`.
pub fn simulate<R>(runtime: &(dyn Runtime + 'static), body: impl FnOnce() -> R) -> R {
    struct Restore(Option<&'static dyn Runtime>, bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            RUNTIME.set(self.0);
            LISTENS.set(self.1);
            if self.0.is_none() {
                shadow::clear();
            }
        }
    }
    // SAFETY: `Restore` takes the reference back before this function ends, and only this crate
    // can get at it meanwhile, which keeps it no longer than one operation.
    let runtime = unsafe { &*std::ptr::from_ref(runtime) };
    let _restore = Restore(
        RUNTIME.replace(Some(runtime)),
        LISTENS.replace(runtime.listens()),
    );
    body()
}

/// Ends the simulation early. Its threads will never run again, so their locks are free.
pub fn abandon() {
    RUNTIME.set(None);
    party::disband();
}

/// Switches a flaw on for this thread, and returns the one that was on.
pub fn inject_flaw(flaw: Option<&'static Flaw>) -> Option<&'static Flaw> {
    INJECTED.replace(flaw)
}

#[inline]
pub(crate) fn current() -> Option<&'static dyn Runtime> {
    RUNTIME.get()
}

#[inline]
pub(crate) fn listener() -> Option<&'static dyn Runtime> {
    LISTENS.get().then(current).flatten()
}
