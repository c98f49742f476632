//! The process that fuzzes on one core.

use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use libafl_bolts::ClientId;
use libafl_bolts::llmp::LlmpClient;
use libafl_bolts::shmem::{ShMemDescription, ShMemProvider};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use txfuzz_explore::Error;
use txfuzz_explore::engine::{Failure, Finding, Signals, Tester};

use crate::engine::Engine;
use crate::message::{Message, Report, TAG, TargetId};
use crate::shared::{Segment, Segments, Vitals};
use crate::{Config, libafl_error, process};

/// How many steps a target gets before the next has its turn: some tens of milliseconds.
const TURN: u64 = 200_000;
const SURVEY_INTERVAL: Duration = Duration::from_secs(20);

/// What the supervisor tells a client as it starts.
#[derive(Serialize, Deserialize)]
pub(crate) struct Assignment {
    pub supervisor: u32,
    pub vitals: ShMemDescription,
    pub outbox: ShMemDescription,
    pub broadcasts: ShMemDescription,
    pub seed: u64,
    pub runs: u64,
    /// Broadcasts whose inputs have killed a client.
    pub poisoned: Vec<u64>,
}

impl Assignment {
    pub const VARIABLE: &str = "TXFUZZ_CLIENT";

    pub fn from_environment() -> Option<Self> {
        serde_json::from_str(&std::env::var(Self::VARIABLE).ok()?).ok()
    }
}

struct Client<'a> {
    config: &'a Config,
    assignment: &'a Assignment,
    vitals: &'a Vitals,
    link: &'a mut LlmpClient<Segment, Segments>,
    engines: Vec<(TargetId, Engine)>,
    broadcasts: u64,
    is_loaded: bool,
    /// How often each cause has come up.
    causes: FxHashMap<String, u64>,
}

pub(crate) fn run(config: &Config, assignment: &Assignment) -> ! {
    process::become_disposable();
    let mut segments = Segments::default();
    let mut attach = |description| segments.shmem_from_description(description);
    let connection = (|| {
        let vitals = Rc::new(attach(assignment.vitals)?);
        let (outbox, broadcasts) = (attach(assignment.outbox)?, attach(assignment.broadcasts)?);
        let link =
            LlmpClient::on_existing_shmem(Segments::default(), outbox, None, broadcasts, None);
        Ok::<_, libafl::Error>((vitals, link?))
    })();
    // The segments are gone only if the supervisor is.
    let Ok((segment, mut link)) = connection else {
        std::process::exit(2)
    };

    let worked = Client::new(config, assignment, &segment, &mut link).and_then(Client::work);
    Vitals::of(&segment).rest();
    if let Err(error) = worked {
        let _ = link.send_buf(TAG, &Message::Error(error.to_string()).encode());
    }
    // A page that the broker has yet to attach would go with this process.
    while !link.safe_to_unmap() && assignment.is_supervised() {
        std::thread::sleep(Duration::from_millis(1));
    }
    std::process::exit(0)
}

impl Assignment {
    fn is_supervised(&self) -> bool {
        std::os::unix::process::parent_id() == self.supervisor
    }
}

impl<'a> Client<'a> {
    fn new(
        config: &'a Config,
        assignment: &'a Assignment,
        segment: &'a Rc<Segment>,
        link: &'a mut LlmpClient<Segment, Segments>,
    ) -> Result<Self, Error> {
        let engines = config.targets.iter().enumerate().map(|(index, target)| {
            let mut tester = Tester::new(target)?;
            let (segment, mut scratch) = (Rc::clone(segment), Vec::new());
            tester.announce_to(move |input| Vitals::of(&segment).begin(index, input, &mut scratch));
            Ok((
                TargetId::of(target),
                Engine::new(tester, Signals::default(), assignment.seed)?,
            ))
        });
        Ok(Self {
            engines: engines.collect::<Result<_, Error>>()?,
            vitals: Vitals::of(segment),
            config,
            assignment,
            link,
            broadcasts: 0,
            is_loaded: false,
            causes: FxHashMap::default(),
        })
    }

    fn work(mut self) -> Result<(), Error> {
        let mut surveyed = Instant::now();
        while self.runs_left() > 0 && self.assignment.is_supervised() {
            self.receive()?;
            // Fuzzing only after everything stored has come keeps a resumed run repeatable.
            if self.is_loaded {
                self.take_turn()?;
            } else {
                std::thread::sleep(Duration::from_millis(1));
            }
            if surveyed.elapsed() > SURVEY_INTERVAL {
                surveyed = Instant::now();
                self.send_surveys()?;
            }
        }
        self.send_surveys()
    }

    fn runs_left(&self) -> u64 {
        let has_found = !self.causes.is_empty() && !self.config.keep_going;
        if has_found || self.vitals.should_stop.load(Relaxed) {
            return 0;
        }
        self.assignment
            .runs
            .saturating_sub(self.vitals.executions.load(Relaxed))
    }

    /// Fuzzes the target that has had the least work.
    fn take_turn(&mut self) -> Result<(), Error> {
        let work = self
            .engines
            .iter()
            .map(|(_, engine)| engine.work())
            .zip(0..);
        let Some((before, index)) = work.min() else {
            return Ok(());
        };
        while self.engines[index].1.work() < before + TURN && self.runs_left() > 0 {
            let most = self.runs_left();
            self.run(index, |engine| engine.round(most))?;
        }
        Ok(())
    }

    fn receive(&mut self) -> Result<(), Error> {
        let me: ClientId = self.link.sender().id();
        while self.runs_left() > 0
            && let Some((sender, tag, bytes)) = self.link.recv_buf().map_err(libafl_error)?
        {
            self.broadcasts += 1;
            if sender == me || self.assignment.poisoned.contains(&self.broadcasts) {
                continue;
            }
            match Message::decode(tag, bytes) {
                Some(Message::Input(target, input)) => {
                    if let Some(index) = self.engines.iter().position(|(own, _)| *own == target) {
                        self.vitals.broadcast.store(self.broadcasts, Relaxed);
                        self.run(index, |engine| engine.absorb(input))?;
                        self.vitals.broadcast.store(0, Relaxed);
                    }
                }
                Some(Message::Loaded) => self.is_loaded = true,
                _ => {}
            }
        }
        Ok(())
    }

    /// Has an engine run something, and passes on what comes of it.
    fn run(
        &mut self,
        index: usize,
        action: impl FnOnce(&mut Engine) -> Result<Option<Failure>, Error>,
    ) -> Result<(), Error> {
        let (target, engine) = &mut self.engines[index];
        let (before, target) = (engine.executions(), *target);
        let failure = action(engine)?;
        self.vitals.rest();
        self.vitals
            .executions
            .fetch_add(engine.executions() - before, Relaxed);
        let discoveries: Vec<_> = engine.discoveries().collect();
        for input in discoveries {
            self.send(&Message::Input(target, input))?;
        }
        let coverage: usize = self
            .engines
            .iter()
            .map(|(_, engine)| engine.coverage())
            .sum();
        self.vitals.coverage.store(coverage as u64, Relaxed);
        failure.map_or(Ok(()), |failure| self.report(index, &failure))
    }

    fn report(&mut self, index: usize, failure: &Failure) -> Result<(), Error> {
        let (target, engine) = &mut self.engines[index];
        let (target, raw) = (*target, Finding::of_last(engine.tester(), failure));
        let count = self.causes.entry(raw.cause()).or_default();
        *count += 1;
        // A flaw fails thousands of times a second, and shrinking takes about one.
        if !(count.is_power_of_two() && count.ilog2().is_multiple_of(2)) {
            return Ok(());
        }
        if *count == 1 {
            // It is safe on disk before shrinking, which may be cut short or may crash.
            let mut report = Report::new(&raw);
            report.is_provisional = true;
            self.send(&Message::Finding(target, Box::new(report)))?;
        }
        let shrunk = Finding::shrunk(self.engines[index].1.tester(), failure)?;
        self.vitals.rest();
        let mut report = Report::new(&shrunk);
        report.replaces = Some(raw.cause());
        self.send(&Message::Finding(target, Box::new(report)))
    }

    fn send_surveys(&mut self) -> Result<(), Error> {
        for index in 0..self.engines.len() {
            let (target, engine) = &mut self.engines[index];
            let message = Message::Survey(*target, engine.take_survey());
            self.send(&message)?;
        }
        Ok(())
    }

    fn send(&mut self, message: &Message) -> Result<(), Error> {
        self.link
            .send_buf(TAG, &message.encode())
            .map_err(libafl_error)
    }
}
