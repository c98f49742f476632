//! The course of a round: set-up, threads, read-back and tear-down.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use txfuzz_check::Event;
use txfuzz_subject::{
    Abort, Access, Attempt, Failure, Instance, Journal, Kind, Scenario, Stamp, Target, Thread,
    Transaction, read_back,
};

use crate::delay;
use crate::delay::Turnstile;
use crate::log::{Log, locked};
use crate::watch::{Watch, Watched};

/// How often a transaction with nobody in its way may lose a conflict.
const LONE_TRIES: u32 = 32;

/// What the threads of a round share.
pub(crate) struct Round {
    pub target: Arc<Target>,
    pub log: Log,
    /// Only under conflict serializability.
    pub watch: Option<Watch>,
    pub turnstile: Arc<Turnstile>,
    /// How many of the scenario's transactions have ended.
    pub progress: AtomicU64,
    /// What the threads of a program did.
    pub accesses: Mutex<Vec<(Thread, Access)>>,
    scenario: Scenario,
    /// Only the tear-down drops it. After a failure, its destructor may hang or crash.
    instance: Mutex<ManuallyDrop<Option<Arc<dyn Instance>>>>,
    /// Transactions that lost a conflict, by thread and index.
    losers: Mutex<Vec<(Thread, usize)>>,
}

impl Round {
    pub fn new(
        target: &Arc<Target>,
        scenario: &Scenario,
        watch: Option<Watch>,
        seed: u64,
    ) -> Arc<Self> {
        Arc::new(Self {
            target: Arc::clone(target),
            log: Log::new(scenario.lanes.len()),
            watch,
            turnstile: Arc::new(Turnstile::new(scenario.thread_count(), seed)),
            progress: AtomicU64::new(0),
            scenario: scenario.clone(),
            instance: Mutex::default(),
            losers: Mutex::default(),
            accesses: Mutex::default(),
        })
    }

    pub fn set_up(&self, main: Thread) -> Result<(), Failure> {
        let instance = (self.target.entry.build)();
        **locked(&self.instance) = Some(instance);
        for (index, transaction) in self.scenario.setup().iter().enumerate() {
            self.run_alone(transaction, Some((main, index)))?;
        }
        Ok(())
    }

    pub fn run_thread(&self, thread: Thread) -> Result<(), Failure> {
        let instance = self.instance();
        let _delays = self.turnstile.enter(thread);
        for (index, transaction) in self.scenario.lane(thread).iter().enumerate() {
            if self.attempt(&*instance, transaction, Some((thread, index))) == Err(Abort::Conflict)
            {
                locked(&self.losers).push((thread, index));
            }
            // Left alone, the collector would free nothing before the round is over.
            txfuzz_sync::epoch::pin().flush();
        }
        Ok(())
    }

    pub fn read_back(&self, main: Thread) -> Result<(), Failure> {
        let (mut result, origin) = (Ok(()), Some((main, self.scenario.setup().len())));
        read_back(&self.target.entry.vocabulary, &self.scenario, |reader| {
            let mut committed = false;
            if result.is_ok() {
                result = self.run_alone(reader, origin).map(|ok| committed = ok);
            }
            committed
        });
        result
    }

    /// What lost a conflict must get through now. That is no part of the history.
    pub fn tear_down(&self, _: Thread) -> Result<(), Failure> {
        let losers = std::mem::take(&mut *locked(&self.losers));
        for (thread, index) in losers {
            self.run_alone(&self.scenario.lane(thread)[index], None)?;
        }
        let instance = locked(&self.instance).take();
        drop(instance);
        Ok(())
    }

    fn instance(&self) -> Arc<dyn Instance> {
        Option::clone(&locked(&self.instance)).expect("the set-up has built it")
    }

    fn attempt(
        &self,
        instance: &dyn Instance,
        transaction: &Transaction,
        origin: Option<(Thread, usize)>,
    ) -> Result<(), Abort> {
        // The main thread runs alone, and so is on no cycle.
        let thread = origin
            .map(|(thread, _)| thread)
            .filter(|&thread| thread != Thread::MAIN);
        let watched = self
            .watch
            .as_ref()
            .zip(thread)
            .map(|(watch, thread)| watch.transaction(thread, transaction));
        let recorder = Recorder {
            log: &self.log,
            accesses: &self.accesses,
            watched: watched.map(RefCell::new),
            origin,
            retries: Cell::new(0),
        };
        let outcome = Attempt::run(instance, transaction, &recorder);
        self.progress.fetch_add(1, SeqCst);
        outcome
    }

    /// Runs a transaction until it gets through, and says whether it committed.
    fn run_alone(
        &self,
        transaction: &Transaction,
        origin: Option<(Thread, usize)>,
    ) -> Result<bool, Failure> {
        let instance = self.instance();
        for tries in 0..LONE_TRIES {
            match self.attempt(&*instance, transaction, origin) {
                // The subject may have a thread of its own that is in the way.
                Err(Abort::Conflict) => std::thread::sleep(Duration::from_millis(tries.into())),
                outcome => return Ok(outcome.is_ok()),
            }
        }
        let text = self.target.entry.vocabulary.transaction_text(transaction);
        let message = format!("[{text}] aborted {LONE_TRIES} times with no other thread running.");
        Err(Failure::new(Kind::NoProgress, message))
    }
}

/// Records one transaction of the scenario. Its delays are all that reach uninstrumented code.
struct Recorder<'a> {
    log: &'a Log,
    accesses: &'a Mutex<Vec<(Thread, Access)>>,
    /// `None` keeps it out of the history.
    origin: Option<(Thread, usize)>,
    retries: Cell<u32>,
    watched: Option<RefCell<Watched<'a>>>,
}

impl Recorder<'_> {
    /// Adds an event with the stamp that `stamp` gives, then lets `pause` delay the thread.
    fn add(&self, event: Event, stamp: impl FnOnce() -> Stamp, pause: impl FnOnce()) -> Stamp {
        let mut given = 0;
        let add = |event| {
            given = stamp();
            if let Some(origin) = self.origin {
                self.log.add(origin, event, given);
            }
        };
        let mut watched = self.watched.as_ref().map(RefCell::borrow_mut);
        let next = event.clone().map(drop);
        match &mut watched {
            Some(watched) => watched.report(event, add),
            None => add(event),
        }
        pause();
        match (watched, next) {
            (Some(mut watched), Event::Begin | Event::Op(())) => watched.before_operation(),
            (Some(mut watched), Event::TryCommit) => watched.before_commit(),
            _ => {}
        }
        given
    }
}

impl Journal for Recorder<'_> {
    fn record(&self, event: Event) -> Stamp {
        // A delay inside the stamps of `begin` and the ending would only blur real time.
        let is_operation = matches!(event, Event::Op(_));
        if let Event::Begin = event {
            delay::between_operations();
        }
        let pause = || {
            if is_operation {
                delay::between_operations();
            }
        };
        self.add(event, || self.log.now(), pause)
    }

    fn note(&self, access: Access) {
        if let Some((thread, _)) = self.origin.filter(|origin| origin.0 != Thread::MAIN) {
            locked(self.accesses).push((thread, access));
        }
    }

    fn backdate(&self, event: Event, stamp: Stamp) {
        let is_retry = matches!(event, Event::Begin);
        let pause = || {
            if is_retry {
                delay::back_off(self.retries.replace(self.retries.get() + 1));
            }
        };
        self.add(event, || stamp, pause);
    }
}
