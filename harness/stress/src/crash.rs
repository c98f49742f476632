//! Holds a crashing thread back for a moment, so that the round's history can still be saved.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;

use txfuzz_subject::{Failure, Kind};

/// The first fatal signal, or zero.
static SIGNAL: AtomicI32 = AtomicI32::new(0);

/// The crash that is about to end this process, if there is one.
pub(crate) fn pending() -> Option<Failure> {
    let signal = SIGNAL.load(SeqCst);
    let message = || format!("A thread got the fatal signal {}.", signal_name(signal));
    (signal != 0).then(|| Failure::new(Kind::Crash, message()))
}

#[cfg(unix)]
pub use unix::delay_crashes;
#[cfg(unix)]
use unix::signal_name;

/// Without signals, a crash leaves nothing but its scenario.
#[cfg(not(unix))]
pub fn delay_crashes() {}

#[cfg(not(unix))]
fn signal_name(signal: i32) -> i32 {
    signal
}

#[cfg(unix)]
mod unix {
    use std::sync::OnceLock;

    use super::{SIGNAL, SeqCst};

    const FATAL: [(i32, &str); 4] = [
        (libc::SIGSEGV, "SIGSEGV"),
        (libc::SIGBUS, "SIGBUS"),
        (libc::SIGILL, "SIGILL"),
        (libc::SIGABRT, "SIGABRT"),
    ];

    /// Those of `std` or a sanitizer, which have more to say about a crash.
    static OUTER_ACTIONS: OnceLock<[libc::sigaction; FATAL.len()]> = OnceLock::new();

    pub fn signal_name(signal: i32) -> &'static str {
        FATAL.iter().find(|f| f.0 == signal).map_or("", |f| f.1)
    }

    /// Has a fatal signal fail the round, and end the process only a second later.
    pub fn delay_crashes() {
        OUTER_ACTIONS.get_or_init(|| {
            // SAFETY: all zeros is a valid `sigaction`, and `hold_back` is async-signal-safe.
            FATAL.map(|(signal, _)| unsafe {
                let [mut action, mut outer]: [libc::sigaction; 2] = std::mem::zeroed();
                action.sa_sigaction = hold_back as extern "C" fn(i32) as usize;
                // After a stack overflow, only the alternate stack has room.
                action.sa_flags = libc::SA_ONSTACK;
                libc::sigaction(signal, &action, &mut outer);
                outer
            })
        });
    }

    /// Returning repeats the fault, which the outer action then gets.
    extern "C" fn hold_back(signal: i32) {
        let _first = SIGNAL.compare_exchange(0, signal, SeqCst, SeqCst);
        // SAFETY: `sleep` is async-signal-safe.
        unsafe { libc::sleep(1) };
        for ((signal, _), outer) in FATAL.iter().zip(OUTER_ACTIONS.get().into_iter().flatten()) {
            // SAFETY: so is `sigaction`, and the system itself filled `outer` in.
            unsafe { libc::sigaction(*signal, outer, std::ptr::null_mut()) };
        }
    }
}
