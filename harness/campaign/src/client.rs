//! The process that fuzzes on one core.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use libafl_core::ClientId;
use ll_mp::LlmpClient;
use serde::{Deserialize, Serialize};
use shmem_providers::{ShMemDescription, ShMemProvider};
use txfuzz_finding::{Finding, Isolation, process};
use txfuzz_sim::{Recorder, Tester};
use txfuzz_subject::{Case, Error, Failure, Input};

use crate::causes::{Causes, Turn};
use crate::config::Config;
use crate::engine::Engine;
use crate::message::{Message, Report, TAG, TargetId};
use crate::shared::{Segment, Segments, Vitals, libafl_error};
use crate::wear::Wear;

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
    /// What to shrink, instead of fuzzing.
    pub inquest: Option<Inquest>,
}

/// An input that has killed a client.
#[derive(Serialize, Deserialize)]
pub(crate) struct Inquest {
    target: usize,
    input: Input,
    cause: Failure,
}

impl Inquest {
    /// Half of what Linux allows a variable of the environment.
    const MOST_BYTES: usize = 64 << 10;

    /// `None` if the finding is too large to hand over.
    pub fn of(target: usize, finding: Finding) -> Option<Self> {
        let (input, cause) = (finding.case.input, finding.failure);
        let fits = |it: &Self| serde_json::to_vec(it).is_ok_and(|it| it.len() <= Self::MOST_BYTES);
        Some(Self {
            target,
            input,
            cause,
        })
        .filter(fits)
    }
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
    vitals: &'static Vitals,
    link: &'a mut LlmpClient<Segment, Segments>,
    engines: Vec<(TargetId, Engine)>,
    broadcasts: u64,
    is_loaded: bool,
    causes: Causes,
    wear: Wear,
}

pub(crate) fn run(config: &Config, assignment: &Assignment) -> ! {
    process::become_disposable();
    let mut segments = Segments::default();
    let mut attach = |description| segments.shmem_from_description(description);
    let connection = (|| {
        let vitals = Vitals::of(Box::leak(Box::new(attach(assignment.vitals)?)));
        let (outbox, broadcasts) = (attach(assignment.outbox)?, attach(assignment.broadcasts)?);
        let link =
            LlmpClient::on_existing_shmem(Segments::default(), outbox, None, broadcasts, None);
        Ok::<_, libafl_core::Error>((vitals, link?))
    })();
    // The segments are gone only if the supervisor is.
    let Ok((vitals, mut link)) = connection else {
        std::process::exit(2)
    };

    let worked = Client::new(config, assignment, vitals, &mut link).and_then(Client::work);
    vitals.black_box.rest();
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
        vitals: &'static Vitals,
        link: &'a mut LlmpClient<Segment, Segments>,
    ) -> Result<Self, Error> {
        let engines = config.targets.iter().enumerate().map(|(index, target)| {
            let tester = Tester::new(target)?.recorded_by(Recorder::new(&vitals.black_box, index));
            Ok((TargetId::of(target), Engine::new(tester, assignment.seed)))
        });
        Ok(Self {
            engines: engines.collect::<Result<_, Error>>()?,
            vitals,
            config,
            assignment,
            link,
            broadcasts: 0,
            is_loaded: false,
            causes: Causes::default(),
            wear: Wear::default(),
        })
    }

    fn work(mut self) -> Result<(), Error> {
        if let Some(Inquest {
            target,
            input,
            cause,
        }) = &self.assignment.inquest
        {
            let case = Case::new(&self.config.targets[*target], input.clone());
            return self.send_shrunk(Finding::of_lost_process(case, cause.clone()));
        }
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
        self.send_surveys()?;
        self.vitals.is_worn.store(self.wear.is_too_much(), Relaxed);
        (self.engines.iter_mut()).try_for_each(|(_, engine)| engine.tester().vouch())
    }

    fn runs_left(&self) -> u64 {
        let has_found = !self.causes.is_empty() && !self.config.keep_going;
        if has_found || self.wear.is_too_much() || self.vitals.should_stop.load(Relaxed) {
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
        let (undecided, abandoned) = (engine.undecided(), engine.tester().abandoned());
        let failure = action(engine)?;
        self.vitals.black_box.rest();
        self.wear.add(engine.tester().abandoned() - abandoned);
        (self.vitals.undecided).fetch_add(engine.undecided() - undecided, Relaxed);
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
        match self.causes.count(&raw) {
            Turn::Skipped => return Ok(()),
            Turn::Again => {}
            Turn::First => {
                // It is safe on disk before shrinking, which may be cut short.
                let mut report = Report::new(&raw);
                report.is_provisional = true;
                self.send(&Message::Finding(target, Box::new(report)))?;
            }
        }
        self.send_shrunk(raw)
    }

    fn send_shrunk(&mut self, raw: Finding) -> Result<(), Error> {
        let (target, cause) = (TargetId::of(&raw.case.target), raw.cause());
        let timeout = self.config.timeout;
        let mut report = Report::new(&Isolation { timeout }.shrink(raw)?);
        report.replaces = Some(cause);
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
