//! The typed atomics.

use std::fmt;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::panic::Location;
use std::sync::atomic::Ordering;

use crate::runtime;
use crate::runtime::interface::Word;

/// A memory fence, like [`std::sync::atomic::fence`].
#[track_caller]
pub fn fence(order: Ordering) {
    match runtime::current() {
        Some(runtime) => runtime.fence(order, Location::caller()),
        None => std::sync::atomic::fence(order),
    }
}

/// What all atomics have, given `word`, `pack` and `unpack`.
macro_rules! shared_methods {
    ($value:ty) => {
        /// Takes the value out.
        pub const fn into_inner(self) -> $value {
            // SAFETY: the low bits hold a value, and `self` is their only owner.
            unsafe { self.as_ptr().read() }
        }

        /// Gives the owner plain access.
        pub fn get_mut(&mut self) -> &mut $value {
            self.word().forget_history();
            // SAFETY: as for `into_inner`; and `unpack` reads no other bits.
            unsafe { &mut *self.as_ptr() }
        }

        /// Where the value lies. A simulation does not interleave accesses through this.
        pub const fn as_ptr(&self) -> *mut $value {
            self.word().as_ptr()
        }

        /// Reads the value.
        #[inline]
        #[track_caller]
        pub fn load(&self, order: Ordering) -> $value {
            Self::unpack(self.word().load(order))
        }

        /// Writes the value.
        #[inline]
        #[track_caller]
        pub fn store(&self, value: $value, order: Ordering) {
            self.word().store(Self::pack(value), order);
        }

        /// Writes the value, and returns the one before.
        #[inline]
        #[track_caller]
        pub fn swap(&self, value: $value, order: Ordering) -> $value {
            Self::unpack(self.word().modify(order, |_| Self::pack(value)))
        }

        /// Writes `new` if the value is `current`, and returns the value before.
        #[inline]
        #[track_caller]
        pub fn compare_exchange(
            &self,
            current: $value,
            new: $value,
            success: Ordering,
            failure: Ordering,
        ) -> Result<$value, $value> {
            self.exchange(current, new, success, failure, false)
        }

        /// The same, but on weak memory it may fail for no reason.
        #[inline]
        #[track_caller]
        pub fn compare_exchange_weak(
            &self,
            current: $value,
            new: $value,
            success: Ordering,
            failure: Ordering,
        ) -> Result<$value, $value> {
            self.exchange(current, new, success, failure, true)
        }

        /// `compare_exchange` with one ordering.
        #[deprecated = "use `compare_exchange` or `compare_exchange_weak`"]
        #[track_caller]
        pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
            let (Ok(before) | Err(before)) =
                self.compare_exchange(current, new, order, reading_half(order));
            before
        }

        #[inline]
        #[track_caller]
        fn exchange(
            &self,
            current: $value,
            new: $value,
            success: Ordering,
            failure: Ordering,
            is_weak: bool,
        ) -> Result<$value, $value> {
            let change = |bits| (Self::unpack(bits) == current).then(|| Self::pack(new));
            let before = self.word().exchange(success, failure, is_weak, change);
            before.map(Self::unpack).map_err(Self::unpack)
        }

        /// Loads the value and swaps in what `change` makes of it, until that succeeds.
        #[track_caller]
        pub fn try_update(
            &self,
            set_order: Ordering,
            fetch_order: Ordering,
            mut change: impl FnMut($value) -> Option<$value>,
        ) -> Result<$value, $value> {
            let mut seen = self.load(fetch_order);
            while let Some(new) = change(seen) {
                match self.compare_exchange_weak(seen, new, set_order, fetch_order) {
                    Ok(before) => return Ok(before),
                    Err(now) => seen = now,
                }
            }
            Err(seen)
        }

        /// Another name for `try_update`.
        #[track_caller]
        pub fn fetch_update<F: FnMut($value) -> Option<$value>>(
            &self,
            set_order: Ordering,
            fetch_order: Ordering,
            change: F,
        ) -> Result<$value, $value> {
            self.try_update(set_order, fetch_order, change)
        }

        /// `try_update` with a `change` that never declines.
        #[track_caller]
        pub fn update(
            &self,
            set_order: Ordering,
            fetch_order: Ordering,
            mut change: impl FnMut($value) -> $value,
        ) -> $value {
            let (Ok(before) | Err(before)) =
                self.try_update(set_order, fetch_order, |value| Some(change(value)));
            before
        }
    };
}

/// The strongest ordering that a failure can have if a success has `order`.
pub(super) fn reading_half(order: Ordering) -> Ordering {
    match order {
        Ordering::Release => Ordering::Relaxed,
        Ordering::AcqRel => Ordering::Acquire,
        order => order,
    }
}

macro_rules! fetch_methods {
    ($value:ty, $operand:ty: $($method:ident => $combine:expr),+) => {$(
        /// Combines the value with `operand` as in [`std`], and returns the value before.
        #[inline]
        #[track_caller]
        pub fn $method(&self, operand: $operand, order: Ordering) -> $value {
            let combine: fn($value, $operand) -> $value = $combine;
            let change = |bits| Self::pack(combine(Self::unpack(bits), operand));
            Self::unpack(self.word().modify(order, change))
        }
    )+};
}

macro_rules! scalar_atomic {
    ($name:ident($value:ty), $unpack:expr) => {
        #[doc = concat!("Like [`std::sync::atomic::", stringify!($name), "`].")]
        #[derive(Default)]
        pub struct $name {
            word: Word,
        }

        impl $name {
            /// A new atomic.
            pub const fn new(value: $value) -> Self {
                Self { word: Word::new(Self::pack(value)) }
            }

            const fn word(&self) -> &Word {
                &self.word
            }

            const fn pack(value: $value) -> u64 {
                value as u64
            }

            #[inline]
            fn unpack(bits: u64) -> $value {
                $unpack(bits)
            }

            shared_methods!($value);
            fetch_methods!($value, $value:
                fetch_and => |a, b| a & b,
                fetch_nand => |a, b| !(a & b),
                fetch_or => |a, b| a | b,
                fetch_xor => |a, b| a ^ b
            );
        }

        impl From<$value> for $name {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Self::unpack(self.word().peek()).fmt(f)
            }
        }
    };
}

macro_rules! integer_atomics {
    ($($name:ident($value:ty)),+) => {$(
        scalar_atomic!($name($value), |bits| bits as $value);

        impl $name {
            fetch_methods!($value, $value:
                fetch_add => <$value>::wrapping_add,
                fetch_sub => <$value>::wrapping_sub,
                fetch_max => Ord::max,
                fetch_min => Ord::min
            );
        }
    )+};
}

scalar_atomic!(AtomicBool(bool), |bits| bits != 0);

impl AtomicBool {
    /// Negates the value, and returns the one before.
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

integer_atomics!(
    AtomicU8(u8),
    AtomicU16(u16),
    AtomicU32(u32),
    AtomicU64(u64),
    AtomicUsize(usize),
    AtomicI8(i8),
    AtomicI16(i16),
    AtomicI32(i32),
    AtomicI64(i64),
    AtomicIsize(isize)
);

/// Like [`std::sync::atomic::AtomicPtr`].
pub struct AtomicPtr<T> {
    /// Always initialised. A constant may hold a pointer in a union, but not in an integer.
    word: MaybeUninit<Word>,
    pointee: PhantomData<std::sync::atomic::AtomicPtr<T>>,
}

impl<T> AtomicPtr<T> {
    /// A new atomic.
    #[allow(
        clippy::not_unsafe_ptr_arg_deref,
        reason = "it is stored, not followed"
    )]
    pub const fn new(pointer: *mut T) -> Self {
        let atomic = Self {
            word: MaybeUninit::new(Word::new(0)),
            pointee: PhantomData,
        };
        // SAFETY: the word has room for a pointer, and nobody else has it yet.
        unsafe { atomic.as_ptr().write(pointer) };
        atomic
    }

    const fn word(&self) -> &Word {
        // SAFETY: `new` has initialised it.
        unsafe { self.word.assume_init_ref() }
    }

    fn pack(pointer: *mut T) -> u64 {
        pointer.expose_provenance() as u64
    }

    fn unpack(bits: u64) -> *mut T {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }

    shared_methods!(*mut T);
    fetch_methods!(*mut T, usize:
        fetch_ptr_add => <*mut T>::wrapping_add,
        fetch_ptr_sub => <*mut T>::wrapping_sub,
        fetch_byte_add => <*mut T>::wrapping_byte_add,
        fetch_byte_sub => <*mut T>::wrapping_byte_sub,
        fetch_and => |pointer, bits| pointer.map_addr(|address| address & bits),
        fetch_or => |pointer, bits| pointer.map_addr(|address| address | bits),
        fetch_xor => |pointer, bits| pointer.map_addr(|address| address ^ bits)
    );
}

impl<T> Default for AtomicPtr<T> {
    fn default() -> Self {
        Self::new(std::ptr::null_mut())
    }
}

impl<T> From<*mut T> for AtomicPtr<T> {
    fn from(pointer: *mut T) -> Self {
        Self::new(pointer)
    }
}

impl<T> fmt::Debug for AtomicPtr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Self::unpack(self.word().peek()).fmt(f)
    }
}

impl<T> fmt::Pointer for AtomicPtr<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&Self::unpack(self.word().peek()), f)
    }
}

#[cfg(test)]
mod tests {
    use super::Ordering::SeqCst;
    use super::*;

    #[test]
    fn narrow_integers_wrap_at_their_own_width() {
        let byte = AtomicU8::new(255);
        assert_eq!(byte.fetch_add(2, SeqCst), 255);
        assert_eq!(byte.compare_exchange(1, 7, SeqCst, SeqCst), Ok(1));
    }

    #[test]
    fn a_negative_value_survives_plain_access() {
        let mut number = AtomicI32::new(-1);
        *number.get_mut() = 5;
        assert_eq!(number.compare_exchange(5, -3, SeqCst, SeqCst), Ok(5));
        assert_eq!(number.fetch_max(-9, SeqCst), -3);
        assert_eq!(number.into_inner(), -3);
    }
}
