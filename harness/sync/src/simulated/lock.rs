//! Locks. The real lock guards the data; in a simulation a word in front of it does the waiting,
//! so that the real one never blocks the thread that all simulated threads share.

use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::Ordering;
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use crate::runtime::{self, Hold, Site, Word};

/// A hold on the word in front of a lock.
#[derive(Debug)]
struct Turn<'a> {
    word: &'a Word,
    hold: Hold,
    site: Site,
}

impl<'a> Turn<'a> {
    #[track_caller]
    fn wait(word: &'a Word, hold: Hold) -> Self {
        let site = Location::caller();
        match runtime::current() {
            Some(runtime) => runtime.lock(word, hold, site),
            None => runtime::delay(),
        }
        Self { word, hold, site }
    }

    #[track_caller]
    fn attempt(word: &'a Word, hold: Hold) -> Option<Self> {
        let site = Location::caller();
        if runtime::current().is_some() {
            // The orderings of `std`'s locks: a failed attempt synchronises with nothing.
            let take = |bits| hold.acquired(bits);
            word.update(Ordering::Acquire, Ordering::Relaxed, take)
                .ok()?;
        }
        Some(Self { word, hold, site })
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        if let Some(runtime) = runtime::current() {
            runtime.unlock(self.word, self.hold, self.site);
        }
    }
}

macro_rules! lock {
    ($name:ident) => {
        #[doc = concat!("Like [`std::sync::", stringify!($name), "`].")]
        #[derive(Debug, Default)]
        pub struct $name<T: ?Sized> {
            word: Word,
            real: real::$name<T>,
        }

        impl<T> $name<T> {
            /// A new, free lock.
            pub const fn new(value: T) -> Self {
                Self {
                    word: Word::new(0),
                    real: real::$name::new(value),
                }
            }

            /// Takes the data out.
            pub fn into_inner(self) -> LockResult<T> {
                self.real.into_inner()
            }
        }

        impl<T: ?Sized> $name<T> {
            /// Gives the owner plain access.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.real.get_mut()
            }
        }

        impl<T> From<T> for $name<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }
    };
}

macro_rules! guard {
    ($name:ident, $lock:ident::{$wait:ident, $attempt:ident}, $hold:expr) => {
        #[doc = concat!("Like [`std::sync::", stringify!($name), "`].")]
        #[derive(Debug)]
        pub struct $name<'a, T: ?Sized> {
            // Dropped first: the real lock must be free before the next thread gets its turn.
            real: real::$name<'a, T>,
            _turn: Turn<'a>,
        }

        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.real
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// Waits for the lock.
            #[track_caller]
            pub fn $wait(&self) -> LockResult<$name<'_, T>> {
                let _turn = Turn::wait(&self.word, $hold);
                match self.real.$wait() {
                    Ok(real) => Ok($name { real, _turn }),
                    Err(poison) => {
                        let real = poison.into_inner();
                        Err(PoisonError::new($name { real, _turn }))
                    }
                }
            }

            /// Takes the lock if that needs no waiting.
            #[track_caller]
            pub fn $attempt(&self) -> TryLockResult<$name<'_, T>> {
                let _turn = Turn::attempt(&self.word, $hold).ok_or(TryLockError::WouldBlock)?;
                match self.real.$attempt() {
                    Ok(real) => Ok($name { real, _turn }),
                    Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
                    Err(TryLockError::Poisoned(poison)) => {
                        let real = poison.into_inner();
                        Err(PoisonError::new($name { real, _turn }).into())
                    }
                }
            }
        }
    };
}

lock!(Mutex);
lock!(RwLock);
guard!(MutexGuard, Mutex::{lock, try_lock}, Hold::Exclusive);
guard!(RwLockReadGuard, RwLock::{read, try_read}, Hold::Shared);
guard!(RwLockWriteGuard, RwLock::{write, try_write}, Hold::Exclusive);

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.real
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.real
    }
}
