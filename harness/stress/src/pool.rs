//! The threads that run a subject's code, and the watch over them. The caller runs none of it, and
//! so outlasts a hang.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use txfuzz_sim::{catch_failure, install_hook};
use txfuzz_subject::{Error, Failure, Kind, Target, Thread, Threads};

use crate::crash;
use crate::round::Round;

/// Waiting is counted in ticks, so that a stopped process or a sleeping laptop costs only one.
const TICK: Duration = Duration::from_millis(100);
const TICKS_PER_SECOND: u32 = 10;

/// How much of a subject's patience a tick uses up: five seconds by default.
const STEPS_PER_TICK: u32 = 200;

/// As much as a simulated thread gets.
const STACK_SIZE: usize = 16 << 20;

type Work = fn(&Round, Thread) -> Result<(), Failure>;
type Report = (Thread, Result<(), Failure>);

/// Threads that last from round to round, and end when this is dropped.
pub(crate) struct ThreadPool {
    /// Indexed by thread.
    jobs: Vec<Sender<(Arc<Round>, Work)>>,
    report: Sender<Report>,
    reports: Receiver<Report>,
}

impl ThreadPool {
    pub fn new() -> Self {
        install_hook();
        let (report, reports) = channel();
        Self {
            jobs: Vec::new(),
            report,
            reports,
        }
    }

    /// Starts threads until there are `count`.
    pub fn grow_to(&mut self, count: usize, target: &Target) -> Result<(), Error> {
        for thread in (self.jobs.len()..count).map(Thread::new) {
            let (job, jobs) = channel::<(Arc<Round>, Work)>();
            let (report, flaw) = (self.report.clone(), target.flaw);
            let serve = move || {
                txfuzz_sync::runtime::inject_flaw(flaw);
                for (round, work) in jobs {
                    let result = catch_failure(|| work(&round, thread)).flatten();
                    // Nobody listens to a thread that was given up.
                    drop(report.send((thread, result)));
                }
            };
            let builder = std::thread::Builder::new().name(thread.to_string());
            (builder.stack_size(STACK_SIZE).spawn(serve))
                .map_err(|error| Error::Usage(format!("cannot start {thread}: {error}")))?;
            self.jobs.push(job);
        }
        Ok(())
    }

    /// Has each of `threads` do `work`, and waits for them.
    pub fn run(
        &mut self,
        round: &Arc<Round>,
        threads: impl IntoIterator<Item = Thread>,
        work: Work,
    ) -> Result<(), Failure> {
        let mut busy: Threads = threads.into_iter().collect();
        for thread in busy.iter() {
            let sent = self.jobs[thread.index()].send((Arc::clone(round), work));
            sent.expect("a thread catches its panics and serves on");
        }
        let patience = (round.target.entry.patience / STEPS_PER_TICK).max(TICKS_PER_SECOND);
        let (mut failures, mut progress, mut idle) = (Vec::new(), 0, 0);
        // After a panic, the others may wait for a lock that died with it.
        while !busy.is_empty() && idle < if failures.is_empty() { patience } else { 2 } {
            if let Ok((thread, result)) = self.reports.recv_timeout(TICK) {
                busy.remove(thread);
                failures.extend(result.err());
                continue;
            }
            if let Some(crash) = crash::pending() {
                return Err(crash);
            }
            let before = std::mem::replace(&mut progress, round.progress.load(SeqCst));
            idle = if progress == before { idle + 1 } else { 0 };
        }
        if !busy.is_empty() {
            round.turnstile.abandon();
            *self = Self::new();
            failures.push(hang(busy, patience / TICKS_PER_SECOND));
        }
        // The victim of a poisoned lock can report sooner than the thread that poisoned it.
        failures.sort_by_key(|failure| (failure.kind != Kind::Panic, is_poisoning(failure)));
        failures.into_iter().next().map_or(Ok(()), Err)
    }
}

fn is_poisoning(failure: &Failure) -> bool {
    failure.message.contains("PoisonError")
}

fn hang(busy: Threads, seconds: u32) -> Failure {
    let names: Vec<String> = busy.iter().map(|thread| thread.to_string()).collect();
    let names = names.join(" and ");
    let message = format!("No transaction ended for {seconds} s, and {names} did not come back.");
    Failure::new(Kind::NoProgress, message)
}
