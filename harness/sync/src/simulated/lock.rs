//! `Mutex` and `RwLock`: data behind a [`RawLock`].

use std::cell::UnsafeCell;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::{LockResult, TryLockError, TryLockResult};

use super::raw_lock::{RawGuard, RawLock};
use crate::runtime::hold::Hold;

macro_rules! lock {
    ($name:ident, $look:ident) => {
        #[doc = concat!("Like [`std::sync::", stringify!($name), "`].")]
        pub struct $name<T: ?Sized> {
            raw: RawLock,
            data: UnsafeCell<T>,
        }

        // The poison makes up for whatever a panic leaves half done.
        impl<T: ?Sized> UnwindSafe for $name<T> {}
        impl<T: ?Sized> RefUnwindSafe for $name<T> {}

        impl<T> $name<T> {
            /// A new, free lock.
            pub const fn new(value: T) -> Self {
                Self {
                    raw: RawLock::new(),
                    data: UnsafeCell::new(value),
                }
            }

            /// Takes the data out.
            pub fn into_inner(self) -> LockResult<T> {
                self.raw.poison.check_owner(self.data.into_inner())
            }
        }

        impl<T: ?Sized> $name<T> {
            /// Gives the owner plain access.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.raw.poison.check_owner(self.data.get_mut())
            }

            /// Whether a thread has panicked while it had the lock to itself.
            #[track_caller]
            pub fn is_poisoned(&self) -> bool {
                self.raw.poison.is_set()
            }

            /// Forgets that it has.
            #[track_caller]
            pub fn clear_poison(&self) {
                self.raw.poison.clear();
            }
        }

        impl<T: Default> Default for $name<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut fields = f.debug_struct(stringify!($name));
                match self.$look() {
                    Ok(guard) => fields.field("data", &guard),
                    Err(TryLockError::Poisoned(poison)) => fields.field("data", poison.get_ref()),
                    Err(TryLockError::WouldBlock) => {
                        fields.field("data", &format_args!("<locked>"))
                    }
                };
                fields.field("poisoned", &self.is_poisoned());
                fields.finish_non_exhaustive()
            }
        }
    };
}

/// What all guards have, given `new` and `data`.
macro_rules! guard {
    ($name:ident, $lock:ident::{$wait:ident, $attempt:ident}, $hold:expr) => {
        impl<T: ?Sized> $lock<T> {
            /// Waits for the lock.
            #[track_caller]
            pub fn $wait(&self) -> LockResult<$name<'_, T>> {
                self.raw
                    .poison
                    .check_holder($name::new(self, self.raw.wait($hold)))
            }

            /// Takes the lock if that needs no waiting.
            #[track_caller]
            pub fn $attempt(&self) -> TryLockResult<$name<'_, T>> {
                let raw = self.raw.attempt($hold).ok_or(TryLockError::WouldBlock)?;
                Ok(self.raw.poison.check_holder($name::new(self, raw))?)
            }
        }

        // SAFETY: a shared guard gives out nothing but `&T`.
        unsafe impl<T: ?Sized + Sync> Sync for $name<'_, T> {}

        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                // SAFETY: the guard keeps all writers but itself out.
                unsafe { &*Self::data(self) }
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    };
}

macro_rules! exclusive_guard {
    ($name:ident, $lock:ident::{$wait:ident, $attempt:ident}) => {
        #[doc = concat!("Like [`std::sync::", stringify!($name), "`].")]
        #[must_use = "the lock is released at once if this is not kept"]
        pub struct $name<'a, T: ?Sized> {
            lock: &'a $lock<T>,
            #[allow(dead_code, reason = "held to be dropped")]
            raw: RawGuard<'a>,
        }

        impl<'a, T: ?Sized> $name<'a, T> {
            fn new(lock: &'a $lock<T>, raw: RawGuard<'a>) -> Self {
                Self { lock, raw }
            }

            fn data(this: &Self) -> *mut T {
                this.lock.data.get()
            }
        }

        impl<T: ?Sized> DerefMut for $name<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                // SAFETY: the guard keeps everybody else out.
                unsafe { &mut *Self::data(self) }
            }
        }

        guard!($name, $lock::{$wait, $attempt}, Hold::Exclusive);
    };
}

lock!(Mutex, try_lock);
lock!(RwLock, try_read);
exclusive_guard!(MutexGuard, Mutex::{lock, try_lock});
exclusive_guard!(RwLockWriteGuard, RwLock::{write, try_write});
guard!(RwLockReadGuard, RwLock::{read, try_read}, Hold::Shared);

// SAFETY: one thread at a time gets at the data.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}
// SAFETY: one thread at a time changes the data, and several may read it.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

/// Like [`std::sync::RwLockReadGuard`].
#[must_use = "the lock is released at once if this is not kept"]
pub struct RwLockReadGuard<'a, T: ?Sized + 'a> {
    /// Not the lock, so that the guard is covariant; and no reference, which would have to stay
    /// valid for a moment after the lock is released.
    data: NonNull<T>,
    _raw: RawGuard<'a>,
}

impl<'a, T: ?Sized> RwLockReadGuard<'a, T> {
    fn new(lock: &'a RwLock<T>, _raw: RawGuard<'a>) -> Self {
        let data = NonNull::new(lock.data.get()).expect("it lies in the lock");
        Self { data, _raw }
    }

    fn data(this: &Self) -> *mut T {
        this.data.as_ptr()
    }
}

impl<'a, T: ?Sized> RwLockWriteGuard<'a, T> {
    /// Makes a reader of the writer, and lets no other writer in between.
    #[track_caller]
    pub fn downgrade(mut this: Self) -> RwLockReadGuard<'a, T> {
        this.raw.downgrade();
        RwLockReadGuard::new(this.lock, this.raw)
    }
}
