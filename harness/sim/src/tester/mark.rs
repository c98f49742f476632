//! Tells the real threads that a subject has started from all others in the process.
//!
//! A new thread inherits its creator's signal mask. So the simulating thread blocks a pattern of
//! unused real-time signals, which is its tester's own, and every descendant carries that pattern.

use std::cell::Cell;
use std::ops::Range;
use std::path::Path;
// Each flag and the counter stand alone.
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

/// Clear of the lowest real-time signals, which C libraries take, and of the highest, which
/// Valgrind and QEMU do.
const SIGNALS: Range<i32> = 42..58;

/// A bit for each of [`SIGNALS`].
type Pattern = u16;

/// What a thread shows that blocks every signal, as each does until it first runs.
const ALL_BLOCKED: Pattern = Pattern::MAX;

/// How many milliseconds a thread gets to start, or to end: a scope does not wait for the very end.
const SETTLING: u32 = 200;

/// By pattern: whether a thread that carries it has used a primitive of `txfuzz-sync`.
static HAS_ACTED: [AtomicBool; 1 << Pattern::BITS] = [const { AtomicBool::new(false) }; _];

thread_local! {
    /// The pattern that this thread has put on, and the one that it had before any.
    static WORN: Cell<Option<(Pattern, Pattern)>> = const { Cell::new(None) };
}

/// The pattern of one tester.
pub(crate) struct Mark(Pattern);

impl Mark {
    pub fn new() -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        txfuzz_sync::runtime::greet_newcomers(|| {
            if WORN.get().is_none() {
                HAS_ACTED[usize::from(own_pattern())].store(true, Relaxed);
            }
        });
        let mark = Self(1 + (MADE.fetch_add(1, Relaxed) % u32::from(ALL_BLOCKED - 1)) as Pattern);
        mark.forget_deeds();
        mark
    }

    /// Marks the threads that this one starts from now on. It stays on, to spare the system calls.
    #[inline]
    pub fn wear(&self) {
        let worn = WORN.get();
        if worn.is_none_or(|(pattern, _)| pattern != self.0) {
            let before = worn.map_or_else(own_pattern, |(_, before)| before);
            WORN.set(Some((self.0, before)));
            set_own_pattern(self.0);
        }
    }

    /// Whether a marked thread, which may be gone by now, has used a primitive.
    pub fn has_acted(&self) -> bool {
        HAS_ACTED[usize::from(self.0)].load(Relaxed)
    }

    pub fn forget_deeds(&self) {
        HAS_ACTED[usize::from(self.0)].store(false, Relaxed);
    }

    /// Whether a marked thread other than this one stays alive. A no takes some tens of microseconds.
    pub fn has_bearer(&self) -> bool {
        // SAFETY: it takes no argument and cannot fail.
        let me = unsafe { libc::gettid() }.to_string();
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten();
        let mut others = tasks.flatten().filter(|task| task.file_name() != *me);
        others.any(|task| self.is_on(&task.path().join("status")) == Some(true))
    }

    /// `None` for a thread that has ended.
    fn is_on(&self, status: &Path) -> Option<bool> {
        let mut is_marked = false;
        for _ in 0..SETTLING {
            let status = std::fs::read_to_string(status).ok()?;
            let field = |name| status.lines().find_map(|line| line.strip_prefix(name));
            let blocked = u128::from_str_radix(field("SigBlk:")?.trim(), 16).ok()?;
            let pattern = (blocked >> (SIGNALS.start - 1)) as Pattern;
            let is_starting = pattern == ALL_BLOCKED && field("State:")?.trim().starts_with('R');
            is_marked = pattern == self.0;
            if !is_marked && !is_starting {
                break;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Some(is_marked)
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        if let Some((_, before)) = WORN.get().filter(|&(pattern, _)| pattern == self.0) {
            WORN.set(None);
            set_own_pattern(before);
        }
    }
}

fn own_mask() -> libc::sigset_t {
    // SAFETY: all zeros is a valid set, and with no new mask the call only fills it in.
    unsafe {
        let mut mask = std::mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, std::ptr::null(), &mut mask);
        mask
    }
}

fn own_pattern() -> Pattern {
    let mask = own_mask();
    // SAFETY: the set is valid.
    let is_blocked = |signal| unsafe { libc::sigismember(&mask, signal) } == 1;
    let bits = SIGNALS.rev().map(is_blocked).map(Pattern::from);
    bits.fold(0, |pattern, bit| pattern << 1 | bit)
}

fn set_own_pattern(pattern: Pattern) {
    let mut mask = own_mask();
    // SAFETY: the set is valid, and the calls change only it and this thread's mask.
    unsafe {
        for (bit, signal) in SIGNALS.enumerate() {
            match pattern >> bit & 1 {
                1 => libc::sigaddset(&mut mask, signal),
                _ => libc::sigdelset(&mut mask, signal),
            };
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &mask, std::ptr::null_mut());
    }
}
