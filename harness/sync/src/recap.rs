//! Tells the exhaustive search what a thread has forgotten.

use std::hash::Hash;

/// Says what still matters of all that a thread has read, so that the exhaustive search can treat
/// threads that came by different ways as being in one state.
///
/// Only that search looks at it, and only for a subject that is marked `transparent`. Without the
/// feature `harness` it compiles to nothing.
///
/// ```
/// use txfuzz_sync::Recap;
/// use txfuzz_sync::atomic::{AtomicU64, Ordering::SeqCst};
///
/// fn double(number: &AtomicU64) -> u64 {
///     let recap = Recap::start();
///     loop {
///         // A failed try leaves nothing behind.
///         recap.keep(());
///         let old = number.load(SeqCst);
///         if number.compare_exchange(old, 2 * old, SeqCst, SeqCst).is_ok() {
///             return old;
///         }
///     }
/// }
/// # assert_eq!(double(&AtomicU64::new(3)), 3);
/// ```
#[derive(Debug)]
pub struct Recap {
    /// The runtime's number for it, if the runtime is listening.
    #[cfg(feature = "harness")]
    number: Option<usize>,
}

impl Recap {
    /// What the thread knows by now stays known, whatever [`keep`](Self::keep) says later.
    #[inline]
    #[must_use]
    pub fn start() -> Self {
        Self {
            #[cfg(feature = "harness")]
            number: crate::runtime::listener().map(|runtime| runtime.start_recap()),
        }
    }

    /// Claims that what the thread does from here on depends only on this line, on `live`, and on
    /// what it knew at the [`start`](Self::start). Name objects by raw pointers, not by content.
    ///
    /// If `live` leaves out a variable that has changed and is used again, the search can miss
    /// executions. It stops with an error where it notices.
    #[inline]
    #[track_caller]
    pub fn keep(&self, live: impl Hash) {
        #[cfg(feature = "harness")]
        if let Some(number) = self.number
            && let Some(runtime) = crate::runtime::listener()
        {
            let site = std::panic::Location::caller();
            runtime.keep(number, &|mut hasher| live.hash(&mut hasher), site);
        }
        let _ = live;
    }

    /// Claims that what is in `object`, which the thread has just put into an
    /// [`Owned`](crate::epoch::Owned), depends only on this line, on `parts`, and on the thread's
    /// [`random`](crate::random) bits. Otherwise it could depend on all that the thread knows.
    #[inline]
    #[track_caller]
    pub fn describe<T>(object: &T, parts: impl Hash) {
        #[cfg(feature = "harness")]
        if let Some(runtime) = crate::runtime::listener() {
            let (address, site) = (
                std::ptr::from_ref(object).addr(),
                std::panic::Location::caller(),
            );
            runtime.describe(address, &|mut hasher| parts.hash(&mut hasher), site);
        }
        let _ = (object, parts);
    }
}
