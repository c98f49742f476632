//! Delays that make real threads interleave, however few cores there are.
//!
//! A transaction is over long before the operating system would preempt it, and yielding on a busy
//! machine gives the core to a stranger. So a thread pauses by waking another that has paused, and
//! sleeping until it is woken in turn.

use std::cell::RefCell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_subject::Thread;
use txfuzz_sync::runtime::inject_delay;

use crate::log::locked;

/// Ends a pause that nobody else will, because the others wait for a lock of the paused thread.
const LONGEST_PAUSE: Duration = Duration::from_micros(100);

/// How long a thread spins for company at the start: about as long as waking one takes.
const START_SPINS: u32 = 1_000;

/// A round pauses at one shared access in so many, or runs at full speed.
const PACES: [Option<u32>; 5] = [None, Some(64), Some(32), Some(16), Some(6)];

/// Where the threads of a round pause.
pub(crate) struct Turnstile {
    seed: u64,
    arrived: AtomicUsize,
    unfinished: AtomicUsize,
    is_abandoned: AtomicBool,
    lock: Mutex<()>,
    paused: Condvar,
}

struct Delays {
    turnstile: Arc<Turnstile>,
    rng: SmallRng,
    pace: Option<u32>,
}

thread_local! {
    static DELAYS: RefCell<Option<Delays>> = const { RefCell::new(None) };
}

/// Delays its thread until it is dropped.
pub(crate) struct Entered<'a>(&'a Turnstile);

impl Turnstile {
    pub fn new(threads: usize, seed: u64) -> Self {
        Self {
            seed,
            arrived: AtomicUsize::new(0),
            unfinished: AtomicUsize::new(threads),
            is_abandoned: AtomicBool::new(false),
            lock: Mutex::new(()),
            paused: Condvar::new(),
        }
    }

    pub fn enter(self: &Arc<Self>, thread: Thread) -> Entered<'_> {
        DELAYS.set(Some(Delays {
            turnstile: Arc::clone(self),
            rng: SmallRng::seed_from_u64(self.seed.wrapping_add(thread.index() as u64)),
            pace: PACES[self.seed as usize % PACES.len()],
        }));
        inject_delay(Some(before_access));
        self.arrived.fetch_add(1, SeqCst);
        (0..START_SPINS)
            .take_while(|_| self.arrived.load(SeqCst) < 2)
            .for_each(|_| std::hint::spin_loop());
        Entered(self)
    }

    /// Puts the threads to sleep for good at their next delay, so that a hang burns no core.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, SeqCst);
    }

    fn pause(&self) {
        if self.unfinished.load(SeqCst) > 1 {
            self.paused.notify_one();
            drop(self.paused.wait_timeout(locked(&self.lock), LONGEST_PAUSE));
        }
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        inject_delay(None);
        DELAYS.set(None);
        self.0.unfinished.fetch_sub(1, SeqCst);
        self.0.paused.notify_one();
    }
}

fn before_access() {
    delay(1);
}

/// An operation stands for several accesses.
pub(crate) fn between_operations() {
    delay(4);
}

fn delay(weight: u32) {
    DELAYS.with_borrow_mut(|delays| {
        let Some(Delays {
            turnstile,
            rng,
            pace,
        }) = delays
        else {
            return;
        };
        while turnstile.is_abandoned.load(SeqCst) {
            std::thread::park();
        }
        if pace.is_some_and(|pace| rng.random_ratio(weight, pace)) {
            turnstile.pause();
        } else if rng.random_ratio(1, 4) {
            // Shifts threads that do run side by side against each other.
            (0..rng.random_range(0..32)).for_each(|_| std::hint::spin_loop());
        }
    });
}

/// Slows a closure that keeps being retried, which would otherwise flood the history while the
/// thread that it waits for is off its core.
pub(crate) fn back_off(retries: u32) {
    if let Some(excess) = retries.checked_sub(3) {
        std::thread::sleep(Duration::from_micros(10 << excess.min(11)));
    }
}
