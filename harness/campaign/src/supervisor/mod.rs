//! The process that a user starts: it keeps the clients going and the folder up to date.

pub(crate) mod broker;
pub(crate) mod deaths;
pub(crate) mod findings;
pub(crate) mod progress;
pub(crate) mod resume;
pub(crate) mod worker;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
// Flags and counters that each stand alone.
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use txfuzz_sim::Tester;
use txfuzz_subject::{Case, Error, Target};

use crate::causes::Causes;
use crate::client::Inquest;
use crate::config::Config;
use crate::folder::{Folder, Totals};
use crate::message::{Message, Report, TargetId};
use crate::observer::Observer;
use crate::observer::Summary;
use crate::supervisor::broker::Broker;
use crate::supervisor::findings::Findings;
use crate::supervisor::progress::Meter;
use crate::supervisor::resume::Backlog;
use crate::supervisor::worker::{End, Role, Worker};

const TICK: Duration = Duration::from_millis(5);

/// How long clients get to finish shrinking and to report, once they are told to stop.
const GRACE: Duration = Duration::from_secs(5);

struct Supervisor<'a> {
    config: &'a Config,
    observer: &'a mut dyn Observer,
    ids: Vec<TargetId>,
    folder: Folder,
    totals: Totals,
    broker: Broker,
    workers: Vec<Worker>,
    findings: Findings,
    meter: Meter,
    spawned: u64,
    /// Executions of this run by clients that have ended.
    retired_executions: u64,
    undecided: u64,
    poisoned: Vec<u64>,
    deaths: Causes,
    /// Why a client could not go on. It ends the campaign, but must not cost its findings.
    error: Option<Error>,
    stopping_since: Option<Instant>,
}

pub(crate) fn run(config: &Config, observer: &mut dyn Observer) -> Result<Summary, Error> {
    for target in &config.targets {
        Tester::new(target)?;
    }
    let interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        // `nohup` has said that a hang-up is not to stop the campaign.
        if signal != SIGHUP || !crate::process::is_ignored(SIGHUP) {
            let registered = signal_hook::flag::register(signal, Arc::clone(&interrupted));
            registered.map_err(|error| Error::Usage(format!("cannot handle signals: {error}")))?;
        }
    }
    let (folder, totals) = Folder::open(&config.out)?;
    let mut backlog = Backlog::gather(config, &folder)?;
    let mut supervisor = Supervisor {
        ids: config.targets.iter().map(TargetId::of).collect(),
        broker: Broker::start(config)?,
        findings: Findings::new(folder.findings()),
        meter: Meter::new(&totals, backlog.corpus_size()),
        workers: Vec::new(),
        spawned: 0,
        retired_executions: 0,
        undecided: 0,
        poisoned: Vec::new(),
        deaths: Causes::default(),
        error: None,
        stopping_since: None,
        config,
        observer,
        folder,
        totals,
    };
    let cores = config.cores as u64;
    for core in 0..cores {
        let share = |runs: u64| runs / cores + u64::from(core < runs % cores);
        supervisor.spawn(config.budget.runs.map_or(u64::MAX, share), None)?;
    }

    let mut last_tick = Instant::now();
    while !supervisor.workers.is_empty() {
        supervisor.load_some(&mut backlog)?;
        std::thread::sleep(TICK);
        // A long gap means that this process stood still, and the clients with it.
        let elapsed = std::mem::replace(&mut last_tick, Instant::now())
            .elapsed()
            .min(20 * TICK);
        supervisor.tick(elapsed, interrupted.load(Relaxed))?;
    }
    supervisor.finish(interrupted.load(Relaxed))
}

impl Supervisor<'_> {
    fn spawn(&mut self, runs: u64, inquest: Option<(Role, Inquest)>) -> Result<(), Error> {
        // A resumed campaign must not repeat itself, even with the same seed.
        let stream = self
            .spawned
            .wrapping_add(self.meter.earlier_executions() << 16);
        let seed = self.config.seed ^ stream.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        self.spawned += u64::from(inquest.is_none());
        let (broker, timeout) = (&mut self.broker, self.config.timeout);
        let worker = Worker::spawn(broker, seed, runs, &self.poisoned, inquest, timeout)?;
        self.workers.push(worker);
        Ok(())
    }

    fn load_some(&mut self, backlog: &mut Backlog) -> Result<(), Error> {
        for (case, is_seed) in backlog.next_batch(self.config, self.observer) {
            self.meter.corpus += usize::from(is_seed && self.folder.keep(&case)?);
            self.broker
                .broadcast(&Message::Input(TargetId::of(&case.target), case.input))?;
        }
        if backlog.is_empty() {
            self.broker.broadcast(&Message::Loaded)?;
        }
        Ok(())
    }

    fn tick(&mut self, elapsed: Duration, is_interrupted: bool) -> Result<(), Error> {
        self.take_messages()?;
        if is_interrupted || self.is_over() {
            self.workers
                .iter()
                .for_each(|worker| worker.vitals().should_stop.store(true, Relaxed));
            self.stopping_since.get_or_insert_with(Instant::now);
        }
        for index in (0..self.workers.len()).rev() {
            if let Some(end) = self.workers[index].check(elapsed)? {
                self.bury(index, end)?;
            } else if self.is_late(&self.workers[index], is_interrupted) {
                // Whatever it is stuck in has not passed.
                self.undecided += u64::from(!is_interrupted);
                self.bury(index, End::Killed)?;
            }
        }
        self.show_progress(false)
    }

    fn is_over(&self) -> bool {
        self.stopping_since.is_some()
            || self.error.is_some()
            || (self.config.budget.time).is_some_and(|time| self.meter.elapsed() >= time)
            || self.findings.len() > 0 && !self.config.keep_going
    }

    fn is_late(&self, worker: &Worker, is_interrupted: bool) -> bool {
        let grace = match worker.role {
            _ if is_interrupted => GRACE,
            // It keeps to limits of its own.
            Role::FirstInquest => return false,
            _ if self.findings.has_final() => GRACE,
            // One that is busy gets its time-out, so that a hang at the very end is still a finding.
            _ => GRACE + self.config.timeout,
        };
        (self.stopping_since).is_some_and(|since| since.elapsed() > grace)
    }

    fn target(&self, id: TargetId) -> Option<&Target> {
        self.config
            .targets
            .get(self.ids.iter().position(|&own| own == id)?)
    }

    fn take_messages(&mut self) -> Result<(), Error> {
        for message in self.broker.poll(self.observer)? {
            match message {
                Message::Input(id, input) => {
                    if let Some(target) = self.target(id) {
                        self.meter.corpus +=
                            usize::from(self.folder.keep(&Case::new(target, input))?);
                    }
                }
                Message::Finding(id, report) if self.target(id).is_some() => {
                    self.add_finding(*report)?
                }
                Message::Survey(id, survey) => {
                    if let Some(label) = self.target(id).map(Target::label) {
                        self.totals.targets.entry(label).or_default().merge(survey);
                    }
                }
                Message::Error(error) => {
                    self.error.get_or_insert(Error::Usage(error));
                }
                Message::Finding(..) | Message::Loaded => {}
            }
        }
        Ok(())
    }

    fn add_finding(&mut self, report: Report) -> Result<(), Error> {
        if let Some((report, saved)) = self.findings.add(report)? {
            self.observer.found(report, saved);
        }
        Ok(())
    }

    fn executions(&self) -> u64 {
        let running = self
            .workers
            .iter()
            .map(|worker| worker.vitals().executions.load(Relaxed));
        self.retired_executions + running.sum::<u64>()
    }

    fn show_progress(&mut self, is_last: bool) -> Result<(), Error> {
        for worker in &self.workers {
            self.meter
                .note_coverage(worker.vitals().coverage.load(Relaxed));
        }
        let Some(progress) = self
            .meter
            .read(self.executions(), self.findings.len(), is_last)
        else {
            return Ok(());
        };
        let is_logged = self.meter.is_due_for_log() || is_last;
        self.observer.progress(&progress, is_logged);
        if is_logged {
            self.folder.log(&progress)?;
        }
        if is_logged || self.meter.is_due_for_totals() {
            (self.totals.executions, self.totals.seconds) = (progress.executions, progress.seconds);
            self.folder.save_totals(&self.totals)?;
        }
        Ok(())
    }

    fn finish(mut self, is_interrupted: bool) -> Result<Summary, Error> {
        let time = self.meter.elapsed();
        self.show_progress(true)?;
        while !is_interrupted && self.broker.is_taking_leave() {
            std::thread::sleep(TICK);
            self.take_messages()?;
        }
        match self.error.take() {
            Some(error) if self.findings.len() == 0 => return Err(error),
            Some(error) => self.observer.warn(&error),
            None => {}
        }
        let surveys = self.config.targets.iter().map(|target| {
            (
                target.label(),
                self.totals
                    .targets
                    .remove(&target.label())
                    .unwrap_or_default(),
            )
        });
        Ok(Summary {
            surveys: surveys.collect(),
            executions: self.executions(),
            total_executions: self.totals.executions,
            time,
            undecided: self.undecided,
            corpus: self.meter.corpus,
            coverage: self.meter.coverage(),
            restarts: self.meter.restarts,
            traffic: self.broker.traffic(),
            findings: self.findings.into_vec(),
        })
    }
}
