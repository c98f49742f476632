//! The three operations that all atomics are built from.

use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::runtime;
use crate::runtime::delay::delay;
use crate::runtime::interface::{Exchange, Word};

impl Word {
    pub(crate) const fn new(bits: u64) -> Self {
        Self {
            bits: AtomicU64::new(bits),
            label: AtomicU64::new(0),
        }
    }

    #[inline]
    #[track_caller]
    pub(crate) fn load(&self, order: Ordering) -> u64 {
        if let Some(runtime) = runtime::current() {
            assert_load_order(order);
            return runtime.load(self, order, Location::caller());
        }
        delay();
        self.bits.load(order)
    }

    #[inline]
    #[track_caller]
    pub(crate) fn store(&self, bits: u64, order: Ordering) {
        if let Some(runtime) = runtime::current() {
            let acquires = matches!(order, Ordering::Acquire | Ordering::AcqRel);
            assert!(!acquires, "a store cannot have the ordering {order:?}");
            return runtime.store(self, bits, order, Location::caller());
        }
        delay();
        self.bits.store(bits, order);
    }

    /// Applies `change` in one step, unless it returns `None`.
    #[inline]
    #[track_caller]
    pub(crate) fn update(
        &self,
        success: Ordering,
        failure: Ordering,
        change: impl Fn(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        self.exchange(success, failure, false, change)
    }

    /// The same, but on weak memory it may fail for no reason if `is_weak`.
    #[inline]
    #[track_caller]
    pub(crate) fn exchange(
        &self,
        success: Ordering,
        failure: Ordering,
        is_weak: bool,
        change: impl Fn(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        if let Some(runtime) = runtime::current() {
            assert_load_order(failure);
            let exchange = Exchange {
                success,
                failure,
                is_weak,
            };
            return runtime.update(self, exchange, &change, Location::caller());
        }
        delay();
        self.bits.fetch_update(success, failure, change)
    }

    /// A read-modify-write that cannot fail.
    #[inline]
    #[track_caller]
    pub(crate) fn modify(&self, order: Ordering, change: impl Fn(u64) -> u64) -> u64 {
        // Relaxed: the failure ordering is only that of a retry, whose value is thrown away.
        let (Ok(before) | Err(before)) =
            self.update(order, Ordering::Relaxed, |bits| Some(change(bits)));
        before
    }

    /// The value, unseen by the simulation: for `Debug` and for owners.
    pub(crate) fn peek(&self) -> u64 {
        // Relaxed: `Debug` promises no ordering, and an owner needs none.
        self.bits.load(Ordering::Relaxed)
    }

    /// Where the low bits lie that make up a narrower type.
    pub(crate) const fn as_ptr<T>(&self) -> *mut T {
        let high_bytes = if cfg!(target_endian = "big") {
            size_of::<u64>() - size_of::<T>()
        } else {
            0
        };
        self.bits.as_ptr().wrapping_byte_add(high_bytes).cast()
    }

    /// Has a simulation take this for a word that it has never met.
    pub(crate) fn forget_history(&self) {
        // Relaxed: only a simulation reads the label, on one real thread.
        self.label.store(0, Ordering::Relaxed);
    }
}

/// Refuses what `std` refuses, so that a simulation does not hide the mistake.
#[inline]
#[track_caller]
fn assert_load_order(order: Ordering) {
    let releases = matches!(order, Ordering::Release | Ordering::AcqRel);
    assert!(!releases, "a load cannot have the ordering {order:?}");
}
