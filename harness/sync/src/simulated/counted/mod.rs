//! `Arc` and `Weak`. Those of `std` do the counting; each operation first takes its steps, with
//! `std`'s orderings, on words that mirror the counts.

mod counts;
mod traits;

use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::sync as real;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use self::counts::{Count, acquire, forget_predecessor};

/// Like [`std::sync::Arc`].
pub struct Arc<T: ?Sized>(ManuallyDrop<real::Arc<T>>);

/// Like [`std::sync::Weak`].
pub struct Weak<T: ?Sized>(real::Weak<T>);

impl<T> Arc<T> {
    /// Moves `value` to the heap.
    pub fn new(value: T) -> Self {
        Self::fresh(real::Arc::new(value))
    }

    /// The same for a value that points at itself.
    pub fn new_cyclic<F: FnOnce(&Weak<T>) -> T>(make: F) -> Self {
        Self::of(real::Arc::new_cyclic(|weak| {
            forget_predecessor(weak.as_ptr());
            make(&Weak(weak.clone()))
        }))
    }

    /// Moves `value` to the heap for good.
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: a pinned `Arc` gives no way to move its object.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    /// The value, if this is its only owner.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if !Self::strong(&this).allows(Relaxed, |count| (count == 1).then_some(0)) {
            return Err(this);
        }
        acquire();
        real::Arc::try_unwrap(Self::into_real(this)).map_err(Self::of)
    }

    /// The value, if this was its last owner.
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        Self::give_up(&this);
        real::Arc::into_inner(Self::into_real(this))
    }
}

impl<T: Clone> Arc<T> {
    /// The value, which is first cloned if it has another owner.
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T {
        // With weak pointers, the value moves and leaves them dangling.
        let is_moving = Self::weak(this).read(Relaxed) > 0;
        let take = |count| (count == 1).then_some(u64::from(!is_moving));
        if !Self::strong(this).allows(Acquire, take) {
            *this = Self::new(T::clone(this));
        }
        let before = Self::as_ptr(this);
        let value = real::Arc::make_mut(&mut this.0);
        if !std::ptr::eq(value, before) {
            forget_predecessor(value);
        }
        value
    }

    /// The value, or a clone if it has another owner.
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }
}

impl<T: ?Sized> Arc<T> {
    fn fresh(real: real::Arc<T>) -> Self {
        forget_predecessor(real::Arc::as_ptr(&real));
        Self::of(real)
    }

    fn of(real: real::Arc<T>) -> Self {
        Self(ManuallyDrop::new(real))
    }

    fn strong(this: &Self) -> Count {
        Count::strong(Self::as_ptr(this), real::Arc::strong_count(&this.0))
    }

    fn weak(this: &Self) -> Count {
        Count::weak(Self::as_ptr(this), real::Arc::weak_count(&this.0))
    }

    #[track_caller]
    fn give_up(this: &Self) {
        if Self::strong(this).decrement() {
            acquire();
        }
    }

    fn into_real(this: Self) -> real::Arc<T> {
        // SAFETY: the field is read once, and `this` is not dropped.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(this).0) }
    }

    /// A pointer that does not keep the object alive.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        Self::weak(this).increment(Acquire);
        Weak(real::Arc::downgrade(&this.0))
    }

    /// How many owners the object has.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        Self::strong(this).read(Relaxed)
    }

    /// How many [`Weak`]s point at it.
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        Self::weak(this).read(Relaxed)
    }

    /// The object, if nothing else points at it.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        let is_unique = Self::weak(this).allows(Acquire, |count| (count == 0).then_some(0))
            && Self::strong(this).read(Acquire) == 1;
        real::Arc::get_mut(&mut this.0).filter(|_| is_unique)
    }

    /// Whether both point at one object.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        real::Arc::ptr_eq(&this.0, &other.0)
    }

    /// Where the object lies.
    pub fn as_ptr(this: &Self) -> *const T {
        real::Arc::as_ptr(&this.0)
    }

    /// The same, and the pointer keeps this share.
    pub fn into_raw(this: Self) -> *const T {
        real::Arc::into_raw(Self::into_real(this))
    }

    /// Undoes [`into_raw`](Self::into_raw).
    ///
    /// # Safety
    /// As for [`std::sync::Arc::from_raw`].
    pub unsafe fn from_raw(object: *const T) -> Self {
        // SAFETY: the caller's promise.
        Self::of(unsafe { real::Arc::from_raw(object) })
    }

    /// Takes another share through a raw pointer.
    ///
    /// # Safety
    /// As for [`std::sync::Arc::increment_strong_count`].
    #[track_caller]
    pub unsafe fn increment_strong_count(object: *const T) {
        // SAFETY: the caller's promise; and the borrowed share is not dropped.
        let borrowed = ManuallyDrop::new(unsafe { Self::from_raw(object) });
        std::mem::forget(Self::clone(&borrowed));
    }

    /// Gives up a share through a raw pointer.
    ///
    /// # Safety
    /// As for [`std::sync::Arc::decrement_strong_count`].
    pub unsafe fn decrement_strong_count(object: *const T) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_raw(object) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::strong(self).increment(Relaxed);
        Self(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        Self::give_up(self);
        // SAFETY: the field is not used again.
        drop_counted_share(unsafe { ManuallyDrop::take(&mut self.0) });
    }
}

/// The simulator looks for this name on the stack, to tell this `Arc`'s destructor from a plain one's.
#[inline(never)]
fn drop_counted_share<T: ?Sized>(share: real::Arc<T>) {
    drop(share);
    // No tail call, which would take the frame away.
    std::hint::black_box(());
}

impl<T> Weak<T> {
    /// A pointer at nothing.
    pub const fn new() -> Self {
        Self(real::Weak::new())
    }
}

impl<T: ?Sized> Weak<T> {
    fn strong(&self) -> Count {
        Count::strong(self.as_ptr(), self.0.strong_count())
    }

    fn weak(&self) -> Count {
        Count::weak(self.as_ptr(), self.0.weak_count())
    }

    /// A share of the object, unless it is gone.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        let is_alive = self
            .strong()
            .allows(Acquire, |count| (count > 0).then_some(count + 1));
        is_alive.then(|| self.0.upgrade().map(Arc::of))?
    }

    /// How many owners the object has.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        self.strong().read(Relaxed)
    }

    /// How many `Weak`s point at it, or zero if it is gone.
    #[track_caller]
    pub fn weak_count(&self) -> usize {
        let count = self.weak().read(Acquire);
        if self.strong_count() == 0 { 0 } else { count }
    }

    /// Whether both point at one object.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }

    /// Where the object lies, or lay.
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    /// The same, and the pointer keeps this share.
    pub fn into_raw(self) -> *const T {
        ManuallyDrop::new(self).as_ptr()
    }

    /// Undoes [`into_raw`](Self::into_raw).
    ///
    /// # Safety
    /// As for [`std::sync::Weak::from_raw`].
    pub unsafe fn from_raw(object: *const T) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { real::Weak::from_raw(object) })
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.weak().increment(Relaxed);
        Self(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        self.weak().decrement();
    }
}
