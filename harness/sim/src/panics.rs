//! Turns panics into failures, without a word on standard error.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Once, OnceLock};

use txfuzz_subject::{Failure, Kind, short_site};

/// What the hook saw of a panic.
pub(crate) struct Panic {
    pub text: String,
    pub place: String,
}

thread_local! {
    static QUIET: Cell<bool> = const { Cell::new(false) };
    static LAST_PANIC: Cell<Option<Panic>> = const { Cell::new(None) };
}

type Log = Box<dyn Fn(&str) + Send + Sync>;

static LOG: OnceLock<Log> = OnceLock::new();

/// Has `log` hear of every further panic of this process, which is a forked child. It could not set a
/// hook: a thread of its parent that was abandoned in the middle of a panic still has the hook's lock.
pub fn log_panics(log: impl Fn(&str) + Send + Sync + 'static) {
    LOG.get_or_init(|| Box::new(log));
}

/// Puts a hook in front of the program's that keeps a subject's panics to itself.
pub fn install_hook() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let outer = panic::take_hook();
        // Shuttle installs a noisy hook in its first execution: get that over with.
        let once = shuttle::scheduler::RoundRobinScheduler::new(1);
        shuttle::Runner::new(once, shuttle::Config::new()).run(|| {});
        panic::set_hook(Box::new(move |info| {
            let seen = || Panic {
                text: info.payload_as_str().unwrap_or("(not a string)").to_owned(),
                place: (info.location())
                    .map_or(String::new(), |at| short_site(at.file(), at.line())),
            };
            let log = LOG.get();
            if let Some(log) = log {
                let Panic { text, place } = seen();
                log(&format!("\nIt had panicked at {place}: {text}"));
            }
            // Where a panic aborts the process, only the log or the outer hook can tell of it. A
            // backtrace on the way there takes long enough to look like a hang.
            match cfg!(panic = "abort") {
                true if log.is_some() => {}
                false if QUIET.get() => LAST_PANIC.set(Some(seen())),
                _ => outer(info),
            }
        }));
    });
}

/// Runs `body`, which must not unwind, with panics kept quiet.
pub(crate) fn quietly<R>(body: impl FnOnce() -> R) -> R {
    let outer = QUIET.replace(true);
    let result = body();
    QUIET.set(outer);
    result
}

pub(crate) fn swap_last(panic: Option<Panic>) -> Option<Panic> {
    LAST_PANIC.replace(panic)
}

/// The failure that the last panic on this thread amounts to.
pub(crate) fn last_panic() -> Failure {
    match LAST_PANIC.take() {
        Some(Panic { text, place }) => {
            Failure::new(Kind::Panic, format!("At {place}: {text}")).at(place)
        }
        None => Failure::new(Kind::Panic, "The subject unwound without a message."),
    }
}

/// The failure that a caught payload stands for.
pub(crate) fn failure_of(payload: Box<dyn Any + Send>) -> Failure {
    payload
        .downcast()
        .map_or_else(|_| last_panic(), |failure| *failure)
}

/// Runs a subject's code on a real thread.
pub fn catch_failure<R>(body: impl FnOnce() -> R) -> Result<R, Failure> {
    quietly(|| panic::catch_unwind(AssertUnwindSafe(body))).map_err(failure_of)
}
