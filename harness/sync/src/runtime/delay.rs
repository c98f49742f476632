//! Lets the harness hear of real threads that use the primitives, and delay them.

use std::cell::Cell;
use std::sync::OnceLock;

static GREETER: OnceLock<fn()> = OnceLock::new();

thread_local! {
    static DELAY: Cell<Option<fn()>> = const { Cell::new(Some(arrive)) };
}

/// Has each thread call `greeter` before its first operation outside a simulation, unless it was
/// given a delay. Only the first `greeter` counts.
pub fn greet_newcomers(greeter: fn()) {
    GREETER.get_or_init(|| greeter);
}

/// Has this thread call `delay` before each real operation, to shake up real threads.
pub fn inject_delay(delay: Option<fn()>) {
    DELAY.set(delay);
}

#[inline]
pub(crate) fn delay() {
    if let Some(delay) = DELAY.get() {
        delay();
    }
}

/// The delay that every thread starts with.
fn arrive() {
    inject_delay(None);
    if let Some(greeter) = GREETER.get() {
        greeter();
    }
}
