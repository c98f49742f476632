//! Turns panics into failures, without a word on standard error.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use super::step::short_site;
use crate::failure::{Failure, Kind};

/// What the hook saw of a panic.
pub(super) struct Panic {
    pub text: String,
    pub place: String,
}

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    static LAST_PANIC: Cell<Option<Panic>> = const { Cell::new(None) };
}

/// Puts a hook in front of the program's that keeps a subject's panics to itself.
pub(crate) fn install_hook() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let outer = panic::take_hook();
        // Shuttle installs a noisy hook in its first execution: get that over with.
        let once = shuttle::scheduler::RoundRobinScheduler::new(1);
        shuttle::Runner::new(once, shuttle::Config::new()).run(|| {});
        panic::set_hook(Box::new(move |info| {
            // Where a panic aborts the process, nobody else gets to tell of it.
            if !QUIET.get() || cfg!(panic = "abort") {
                return outer(info);
            }
            let text = info.payload_as_str().unwrap_or("(not a string)").to_owned();
            let place = info.location().map(|at| short_site(at.file(), at.line()));
            LAST_PANIC.set(Some(Panic {
                text,
                place: place.unwrap_or_default(),
            }));
        }));
    });
}

/// Runs `body`, which must not unwind, with panics kept quiet.
pub(super) fn quietly<R>(body: impl FnOnce() -> R) -> R {
    let outer = QUIET.replace(true);
    let result = body();
    QUIET.set(outer);
    result
}

pub(super) fn swap_last(panic: Option<Panic>) -> Option<Panic> {
    LAST_PANIC.replace(panic)
}

/// The failure that the last panic on this thread amounts to.
pub(super) fn last_panic() -> Failure {
    match LAST_PANIC.take() {
        Some(Panic { text, place }) => {
            Failure::new(Kind::Panic, format!("At {place}: {text}")).at(place)
        }
        None => Failure::new(Kind::Panic, "The subject unwound without a message."),
    }
}

/// The failure that a caught payload stands for.
pub(super) fn failure_of(payload: Box<dyn Any + Send>) -> Failure {
    payload
        .downcast()
        .map_or_else(|_| last_panic(), |failure| *failure)
}

/// Runs a subject's code on a real thread.
pub(crate) fn catch_failure<R>(body: impl FnOnce() -> R) -> Result<R, Failure> {
    quietly(|| panic::catch_unwind(AssertUnwindSafe(body))).map_err(failure_of)
}
