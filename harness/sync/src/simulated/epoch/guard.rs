//! Pinning, and what a pinned thread may put off.

use std::fmt;
use std::panic::Location;

use super::pointable::Pointable;
use super::pointer::{Pointer, destructor, untagged};
use super::shared::Shared;
use crate::runtime;
use crate::runtime::interface::{Runtime, Site};

/// Keeps the thread pinned, like `crossbeam_epoch::Guard`.
pub struct Guard(Protection);

enum Protection {
    Real(crossbeam_epoch::Guard),
    Simulated,
    None,
}

/// Pins the thread.
#[inline]
#[track_caller]
pub fn pin() -> Guard {
    let Some(runtime) = runtime::current() else {
        return Guard(Protection::Real(crossbeam_epoch::pin()));
    };
    // First, so that it unpins if the garbage that the pin runs panics.
    let guard = Guard(Protection::Simulated);
    runtime.pin(Location::caller());
    guard
}

/// A guard that protects nothing, and does deferred work at once.
///
/// # Safety
/// No other thread may free what is loaded with it, or use what is retired with it.
pub unsafe fn unprotected() -> &'static Guard {
    struct Inert(Guard);
    // SAFETY: `Protection::None` has no state.
    unsafe impl Sync for Inert {}
    static UNPROTECTED: Inert = Inert(Guard(Protection::None));
    &UNPROTECTED.0
}

impl Guard {
    /// Runs `work` once every thread that is pinned now has unpinned.
    pub fn defer<F: FnOnce() -> R + Send + 'static, R>(&self, work: F) {
        // SAFETY: the bounds let `work` run at any time on any thread.
        unsafe { self.defer_unchecked(work) }
    }

    /// [`defer`](Self::defer) without its bounds.
    ///
    /// # Safety
    /// `work` must be fit to run at any later time, on any thread.
    pub unsafe fn defer_unchecked<F: FnOnce() -> R, R>(&self, work: F) {
        match (&self.0, runtime::current()) {
            // SAFETY: the caller's promise is the one that crossbeam asks for.
            (Protection::Real(guard), _) => unsafe { guard.defer_unchecked(work) },
            (Protection::Simulated, Some(runtime)) => {
                let work: Box<dyn FnOnce() + '_> = Box::new(move || drop(work()));
                // SAFETY: only the lifetime changes, which the caller vouches for.
                runtime.defer(unsafe {
                    std::mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(work)
                });
            }
            _ => drop(work()),
        }
    }

    /// Retires an object: it is freed once every thread that is pinned now has unpinned.
    ///
    /// # Safety
    /// A thread that pins later must be unable to reach the object, and nobody else may free it.
    #[track_caller]
    pub unsafe fn defer_destroy<T: ?Sized + Pointable>(&self, object: Shared<'_, T>) {
        let address = untagged::<T>(object.into_usize()).addr();
        match (&self.0, runtime::current()) {
            // SAFETY: the caller is the object's last user.
            (Protection::None, _) => drop(unsafe { object.into_owned() }),
            (Protection::Simulated, Some(runtime))
                if runtime.retire(address, destructor::<T>(), Location::caller()) => {}
            // SAFETY: by the time this runs, the object's last user has unpinned.
            _ => unsafe { self.defer_unchecked(move || object.into_owned()) },
        }
    }

    /// Hands this thread's garbage to the collector, and runs some that is due.
    pub fn flush(&self) {
        match (&self.0, runtime::current()) {
            (Protection::Real(guard), _) => guard.flush(),
            (Protection::Simulated, Some(runtime)) => runtime.flush(),
            _ => {}
        }
    }

    /// Unpins the thread and pins it again, unless it has another guard.
    #[track_caller]
    pub fn repin(&mut self) {
        match (&mut self.0, runtime::current()) {
            (Protection::Real(guard), _) => guard.repin(),
            (Protection::Simulated, Some(runtime)) => runtime.repin(Location::caller()),
            _ => {}
        }
    }

    /// The same, and runs `work` in between.
    #[track_caller]
    pub fn repin_after<F: FnOnce() -> R, R>(&mut self, work: F) -> R {
        /// Pins again even if `work` panics.
        struct Unpinned(&'static dyn Runtime, Site);
        impl Drop for Unpinned {
            fn drop(&mut self) {
                self.0.pin(self.1);
            }
        }
        match (&mut self.0, runtime::current()) {
            (Protection::Real(guard), _) => guard.repin_after(work),
            (Protection::Simulated, Some(runtime)) => {
                runtime.unpin();
                let _unpinned = Unpinned(runtime, Location::caller());
                work()
            }
            _ => work(),
        }
    }

    /// Crossbeam's collector, which a simulation does not use. An unprotected guard has none.
    pub fn collector(&self) -> Option<&crossbeam_epoch::Collector> {
        (!matches!(self.0, Protection::None)).then(crossbeam_epoch::default_collector)
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Guard { .. }")
    }
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        if let (Protection::Simulated, Some(runtime)) = (&self.0, runtime::current()) {
            runtime.unpin();
        }
    }
}
