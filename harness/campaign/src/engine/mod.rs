//! LibAFL's fuzzer, for one target.

mod parts;

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Instant;

use libafl::corpus::{Corpus, InMemoryCorpus};
use libafl::events::NopEventManager;
use libafl::feedbacks::CrashFeedback;
use libafl::inputs::BytesInputConverter;
use libafl::state::{HasCorpus, HasExecutions, StdState};
use libafl::{Fuzzer, NopInputFilter, StdFuzzer};
use libafl_bolts::rands::StdRand;
use rand::SeedableRng;
use rand::rngs::SmallRng;
use txfuzz_explore::Error;
use txfuzz_explore::engine::{
    Budget, Coverage, Failure, Guidance, Input, Mutator, Power, Search, Survey, Tester,
};

use self::parts::{Entry, Novelty, Rarity, Simulation, State, Variations};
use crate::libafl_error;

pub(crate) struct Engine {
    fuzzer: StdFuzzer<Rarity, Novelty, BytesInputConverter, NopInputFilter, CrashFeedback>,
    state: State,
    simulation: Simulation,
    stages: (Variations, ()),
    power: Rc<RefCell<Power>>,
}

impl Engine {
    /// A fuzzer with an empty corpus.
    pub fn new(tester: Tester, guidance: impl Into<Guidance>, seed: u64) -> Result<Self, Error> {
        let guidance = guidance.into();
        let mut rng = SmallRng::seed_from_u64(seed);
        let power = Rc::new(RefCell::new(Power::default()));
        let (mut feedback, mut objective) = (Novelty(Rc::clone(&power)), CrashFeedback::new());
        let (corpus, solutions) = (InMemoryCorpus::new(), InMemoryCorpus::new());
        let state = StdState::new(
            StdRand::with_seed(seed),
            corpus,
            solutions,
            &mut feedback,
            &mut objective,
        );
        let scheduler = Rarity(Rc::clone(&power), SmallRng::from_rng(&mut rng));
        let stage = Variations {
            mutator: Mutator::new(tester.target()).with(guidance),
            rng,
            entry: Entry::default(),
            limit: 0,
            discoveries: Vec::new(),
        };
        Ok(Self {
            fuzzer: StdFuzzer::new(scheduler, feedback, objective),
            state: state.map_err(libafl_error)?,
            simulation: Simulation {
                tester,
                coverage: Coverage::new(guidance.signals()),
                observers: Default::default(),
                survey: Survey::default(),
                work: 0,
                interruption: None,
            },
            stages: (stage, ()),
            power,
        })
    }

    /// Works on one input, for at least one execution and at most `most`. A failure ends the round,
    /// and is the tester's last execution.
    pub fn round(&mut self, most: u64) -> Result<Option<Failure>, Error> {
        let Self {
            fuzzer,
            state,
            simulation,
            stages,
            ..
        } = self;
        stages.0.limit = state.executions().saturating_add(most);
        let done = if state.corpus().is_empty() {
            stages.0.try_next(fuzzer, simulation, state)
        } else {
            fuzzer
                .fuzz_one(stages, simulation, state, &mut NopEventManager::new())
                .map(drop)
        };
        done.map_err(libafl_error)?;
        simulation.interruption.take().transpose()
    }

    /// Runs an input from elsewhere, and keeps it if it is worth that here.
    pub fn absorb(&mut self, input: Input) -> Result<Option<Failure>, Error> {
        let Self {
            fuzzer,
            state,
            simulation,
            stages: (stage, ()),
            ..
        } = self;
        stage.entry = Entry(input);
        if stage
            .evaluate(fuzzer, simulation, state)
            .map_err(libafl_error)?
        {
            // The others have it already.
            stage.discoveries.pop();
        }
        simulation.interruption.take().transpose()
    }

    /// The inputs kept since the last call.
    pub fn discoveries(&mut self) -> impl Iterator<Item = Input> {
        self.stages.0.discoveries.drain(..)
    }

    /// What was explored since the last call.
    pub fn take_survey(&mut self) -> Survey {
        std::mem::take(&mut self.simulation.survey)
    }

    pub fn tester(&mut self) -> &mut Tester {
        &mut self.simulation.tester
    }

    pub fn executions(&self) -> u64 {
        *self.state.executions()
    }

    /// How many executions since the last survey the checker could not decide.
    pub fn undecided(&self) -> u64 {
        self.simulation.survey.undecided
    }

    pub fn work(&self) -> u64 {
        self.simulation.work
    }

    pub fn coverage(&self) -> usize {
        self.power.borrow().coverage()
    }
}

/// What one client of a campaign does, from an empty corpus and in this process, until an input
/// fails. That is the last execution of the tester that comes back.
pub fn trial(
    tester: Tester,
    guidance: impl Into<Guidance>,
    seed: u64,
    budget: Budget,
) -> Result<(Search, Tester), Error> {
    let started = Instant::now();
    let mut engine = Engine::new(tester, guidance, seed)?;
    let mut failure = None;
    while failure.is_none() && budget.time.is_none_or(|time| started.elapsed() < time) {
        match budget.runs.unwrap_or(u64::MAX) - engine.executions() {
            0 => break,
            left => failure = engine.round(left)?,
        }
        engine.discoveries().for_each(drop);
    }
    let search = Search {
        executions: engine.executions(),
        time: started.elapsed(),
        undecided: engine.undecided(),
        failure,
    };
    Ok((search, engine.simulation.tester))
}
