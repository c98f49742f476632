//! Lets the harness hear of real threads that use the primitives.

use std::sync::OnceLock;

static GREETER: OnceLock<fn()> = OnceLock::new();

/// Has each thread call `greeter` before its first operation outside a simulation, unless it was
/// given a delay. Only the first `greeter` counts.
pub fn greet_newcomers(greeter: fn()) {
    GREETER.get_or_init(|| greeter);
}

/// The delay that every thread starts with.
pub(crate) fn arrive() {
    super::inject_delay(None);
    if let Some(greeter) = GREETER.get() {
        greeter();
    }
}
