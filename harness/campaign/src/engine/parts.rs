//! The executor, observer, feedback, scheduler and stage that LibAFL's fuzzer is put together from.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use libafl::corpus::{Corpus, CorpusId, InMemoryCorpus};
use libafl::events::NopEventManager;
use libafl::executors::{Executor, ExitKind, HasObservers};
use libafl::feedbacks::{Feedback, StateInitializer};
use libafl::observers::Observer;
use libafl::schedulers::Scheduler;
use libafl::stages::{Restartable, Stage};
use libafl::state::{HasCorpus, HasCurrentTestcase, HasExecutions, HasSolutions, StdState};
use libafl::{Error, Evaluator};
use libafl_bolts::Named;
use libafl_bolts::rands::StdRand;
use libafl_bolts::tuples::RefIndexable;
use rand::RngExt;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};
use txfuzz_explore::engine::{
    Coverage, Failure, Feature, Input, Mutator, Outcome, Power, Survey, Tester,
};

pub type State = StdState<InMemoryCorpus<Entry>, Entry, StdRand, InMemoryCorpus<Entry>>;

#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Entry(pub Input);

impl libafl::inputs::Input for Entry {}

/// What the last execution covered: a short list, where a map would have to be cleared and scanned.
#[derive(Default, Serialize, Deserialize)]
pub struct Reading {
    #[serde(skip)]
    features: Vec<Feature>,
    steps: usize,
}

impl Named for Reading {
    fn name(&self) -> &Cow<'static, str> {
        &Cow::Borrowed("reading")
    }
}

impl Observer<Entry, State> for Reading {}

type Observers = (Reading, ());

/// Runs inputs in the simulator. A failure is an exit kind, not a panic or a signal.
pub struct Simulation {
    pub tester: Tester,
    pub coverage: Coverage,
    pub observers: Observers,
    pub survey: Survey,
    /// Steps taken, which stand in for time where time would not be repeatable.
    pub work: u64,
    /// What ended the round early.
    pub interruption: Option<Result<Failure, txfuzz_explore::Error>>,
}

impl<Z> Executor<NopEventManager, Entry, State, Z> for Simulation {
    fn run_target(
        &mut self,
        _: &mut Z,
        state: &mut State,
        _: &mut NopEventManager,
        entry: &Entry,
    ) -> Result<ExitKind, Error> {
        /// Setting an execution up and judging it takes about as long as this many steps.
        const OVERHEAD: u64 = 150;
        *state.executions_mut() += 1;
        let outcome = self.tester.run(&entry.0);
        self.work += self.tester.steps() as u64 + OVERHEAD;
        self.survey.count(&self.tester);
        match outcome {
            Ok(Outcome::Pass) => {}
            Ok(Outcome::Undecided) => self.survey.undecided += 1,
            Ok(Outcome::Fail(failure)) => self.interruption = Some(Ok(failure)),
            Err(error) => self.interruption = Some(Err(error)),
        }
        if self.interruption.is_some() {
            return Ok(ExitKind::Crash);
        }
        let reading = &mut self.observers.0;
        reading.features.clear();
        reading.features.extend(self.coverage.of(&self.tester));
        reading.steps = self.tester.steps();
        Ok(ExitKind::Ok)
    }
}

impl HasObservers for Simulation {
    type Observers = Observers;

    fn observers(&self) -> RefIndexable<&Observers, Observers> {
        RefIndexable::from(&self.observers)
    }

    fn observers_mut(&mut self) -> RefIndexable<&mut Observers, Observers> {
        RefIndexable::from(&mut self.observers)
    }
}

/// Keeps an input that covers something new, or something old in far fewer steps.
pub struct Novelty(pub Rc<RefCell<Power>>);

impl Named for Novelty {
    fn name(&self) -> &Cow<'static, str> {
        &Cow::Borrowed("novelty")
    }
}

impl StateInitializer<State> for Novelty {}

impl Feedback<NopEventManager, Entry, Observers, State> for Novelty {
    fn is_interesting(
        &mut self,
        _: &mut State,
        _: &mut NopEventManager,
        _: &Entry,
        (reading, ()): &Observers,
        _: &ExitKind,
    ) -> Result<bool, Error> {
        Ok(self
            .0
            .borrow_mut()
            .observe(&reading.features, reading.steps))
    }
}

/// Works on the inputs that cover the rarest things.
pub struct Rarity(pub Rc<RefCell<Power>>, pub SmallRng);

impl Scheduler<Entry, State> for Rarity {
    fn on_add(&mut self, _: &mut State, id: CorpusId) -> Result<(), Error> {
        self.0.borrow_mut().keep(id.0);
        Ok(())
    }

    fn next(&mut self, state: &mut State) -> Result<CorpusId, Error> {
        let picked = self.0.borrow_mut().pick(&mut self.1);
        let id = CorpusId(picked.ok_or_else(|| Error::empty("the corpus is empty"))?);
        self.set_current_scheduled(state, Some(id))?;
        Ok(id)
    }

    fn set_current_scheduled(
        &mut self,
        state: &mut State,
        id: Option<CorpusId>,
    ) -> Result<(), Error> {
        *state.corpus_mut().current_mut() = id;
        Ok(())
    }
}

/// Runs the scheduled input once to study it, and then the mutator's inputs, some of which vary it.
pub struct Variations {
    pub mutator: Mutator,
    pub rng: SmallRng,
    pub entry: Entry,
    /// The count of executions at which to stop.
    pub limit: u64,
    /// The inputs that were kept, with their schedules spelt out.
    pub discoveries: Vec<Input>,
}

impl Variations {
    /// Runs the mutator's next input.
    pub fn try_next(
        &mut self,
        fuzzer: &mut impl Evaluator<Simulation, NopEventManager, Entry, State>,
        simulation: &mut Simulation,
        state: &mut State,
    ) -> Result<(), Error> {
        let (corpus, Entry(input)) = (state.corpus(), &mut self.entry);
        if corpus.is_empty() {
            self.mutator.next(input, None, &mut self.rng);
        } else {
            let donor = CorpusId(self.rng.random_range(0..corpus.count()));
            let donor = corpus.get(donor)?.borrow();
            let donor = donor.input().as_ref().map(|entry| &entry.0);
            self.mutator.next(input, donor, &mut self.rng);
        }
        self.evaluate(fuzzer, simulation, state)?;
        self.mutator
            .learn(&self.entry.0, &simulation.tester, &mut self.rng);
        Ok(())
    }

    /// Runs `self.entry`, and says whether it was kept.
    pub fn evaluate(
        &mut self,
        fuzzer: &mut impl Evaluator<Simulation, NopEventManager, Entry, State>,
        simulation: &mut Simulation,
        state: &mut State,
    ) -> Result<bool, Error> {
        let manager = &mut NopEventManager::new();
        let (_, kept) = fuzzer.evaluate_input(state, simulation, manager, &self.entry)?;
        if kept.is_some() {
            simulation.survey.inspect(&simulation.tester);
            self.discoveries.push(simulation.tester.exact_input());
        }
        // The caller takes a failure from here, and with `--keep-going` they would pile up.
        if let Some(solution) = state.solutions().first() {
            state.solutions_mut().remove(solution)?;
        }
        Ok(kept.is_some())
    }
}

impl<Z> Stage<Simulation, NopEventManager, State, Z> for Variations
where
    Z: Evaluator<Simulation, NopEventManager, Entry, State>,
{
    fn perform(
        &mut self,
        fuzzer: &mut Z,
        simulation: &mut Simulation,
        state: &mut State,
        _: &mut NopEventManager,
    ) -> Result<(), Error> {
        self.entry = state.current_input_cloned()?;
        self.evaluate(fuzzer, simulation, state)?;
        self.mutator.study(&self.entry.0, &simulation.tester);
        for _ in 0..Mutator::ROUND {
            if simulation.interruption.is_some() || *state.executions() >= self.limit {
                break;
            }
            self.try_next(fuzzer, simulation, state)?;
        }
        Ok(())
    }
}

/// A client that dies starts afresh from the broker's corpus, so there is no progress to keep.
impl Restartable<State> for Variations {
    fn should_restart(&mut self, _: &mut State) -> Result<bool, Error> {
        Ok(true)
    }

    fn clear_progress(&mut self, _: &mut State) -> Result<(), Error> {
        Ok(())
    }
}
