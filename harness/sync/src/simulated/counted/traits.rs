//! The traits of `Arc` and `Weak` that leave the counts alone.

use std::borrow::Borrow;
use std::ops::Deref;
use std::{cmp, fmt, hash};

use super::{Arc, Weak};

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

macro_rules! conversions {
    ($([$($generics:tt)*] $from:ty => $to:ty),+) => {$(
        impl<$($generics)*> From<$from> for Arc<$to> {
            fn from(source: $from) -> Self {
                Self::fresh(source.into())
            }
        }
    )+};
}

conversions!(
    [T] T => T,
    [T: ?Sized] Box<T> => T,
    [T] Vec<T> => [T],
    [T, const N: usize] [T; N] => [T],
    [T: Clone] &[T] => [T],
    [] &str => str,
    [] String => str
);

impl<T> FromIterator<T> for Arc<[T]> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::fresh(items.into_iter().collect())
    }
}

impl<T: Default> Default for Arc<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for Arc<T> {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        self.0.partial_cmp(&other.0)
    }
}

impl<T: ?Sized + Ord> Ord for Arc<T> {
    fn cmp(&self, other: &Self) -> cmp::Ordering {
        self.0.cmp(&other.0)
    }
}

impl<T: ?Sized + hash::Hash> hash::Hash for Arc<T> {
    fn hash<H: hash::Hasher>(&self, hasher: &mut H) {
        self.0.hash(hasher);
    }
}

macro_rules! formats {
    ($($format:ident $(if $bound:path)?),+) => {$(
        impl<T: ?Sized $(+ $bound)?> fmt::$format for Arc<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::$format::fmt(&*self.0, f)
            }
        }
    )+};
}

formats!(Debug if fmt::Debug, Display if fmt::Display, Pointer);

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
