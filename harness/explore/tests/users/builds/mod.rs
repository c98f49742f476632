//! One file, built against the real primitives and against the simulated ones.

#![allow(clippy::duplicate_mod, reason = "that is the point")]

use txfuzz_sync::atomic::{AtomicI64, Ordering::SeqCst};

use crate::{assert_passes, counter, test};

/// What `txfuzz_sync` is without its feature `harness`, which this test cannot turn off.
#[path = "../../../../sync/src/real.rs"]
#[allow(unused_imports)]
mod real_build;

#[path = "."]
mod real {
    use super::real_build as sync;
    pub mod usage;
}

#[path = "."]
mod simulated {
    use txfuzz_sync as sync;
    pub mod usage;
}

#[test]
fn the_real_build() {
    real::usage::everything();
}

#[test]
fn the_simulated_build_on_a_real_thread() {
    simulated::usage::everything();
}

#[derive(Default)]
struct Using(AtomicI64);

counter!(Using, |this, amount| {
    simulated::usage::everything();
    this.0.fetch_add(amount, SeqCst)
});

#[test]
fn the_simulated_build_in_a_simulation() {
    assert_passes(test::<Using>().runs(20));
}
