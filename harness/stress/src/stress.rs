//! Runs a subject on real threads, in short rounds, and judges the history of each.

use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_check::History;
use txfuzz_finding::Finding;
use txfuzz_search::{Budget, Ledger, Search};
use txfuzz_sim::{Judge, Outcome, find_race};
use txfuzz_subject::{
    Case, Condition, Error, Failure, Generator, Kind, MemoryModel, Scenario, Target, Thread,
};

use crate::log::locked;
use crate::pool::ThreadPool;
use crate::round::Round;
use crate::watch::Watch;

/// What the threads are to do.
#[derive(Clone, Copy, Debug)]
pub enum Load<'s> {
    /// A fresh scenario in every round.
    Generated {
        /// How many threads it has.
        threads: usize,
    },
    /// The same scenario in every round.
    Given(&'s Scenario),
}

impl<'s> Load<'s> {
    /// The scenario of `case`.
    pub fn of(case: &'s Case) -> Self {
        Self::Given(&case.input.scenario)
    }

    /// Fresh scenarios with as many threads as that of `case`.
    pub fn like(case: &Case) -> Self {
        let threads = case.input.scenario.thread_count();
        Self::Generated { threads }
    }
}

type Announce = Box<dyn FnMut(&Scenario)>;

/// Stresses one target.
pub struct Stress {
    target: Arc<Target>,
    judge: Judge,
    pool: ThreadPool,
    rng: SmallRng,
    announce: Announce,
    /// Of the last round.
    scenario: Scenario,
    history: History,
    origins: Vec<(Thread, usize)>,
}

impl Stress {
    /// Fails if the target's condition does not apply to its subject, or takes a simulation to judge.
    pub fn new(target: &Target, seed: u64) -> Result<Self, Error> {
        if let Some(condition) = target.condition().filter(|c| c.is_liveness()) {
            return Err(Error::Usage(format!(
                "{condition} is judged on a simulated schedule, which real threads do not have"
            )));
        }
        if target.condition() == Some(Condition::ConflictSerializability)
            && target.entry.vocabulary.is_program
        {
            let problem = "the monitor must know a transaction's accesses beforehand, and a program's are not known";
            return Err(Error::Usage(problem.into()));
        }
        // Real atomics behave as the hardware has them, which is no model's doing.
        let target = target.clone().on(MemoryModel::Sc);
        Ok(Self {
            judge: Judge::new(&target)?,
            pool: ThreadPool::new(),
            rng: SmallRng::seed_from_u64(seed),
            announce: Box::new(|_| {}),
            scenario: Scenario::default(),
            history: target.entry.blank_history(),
            origins: Vec::new(),
            target: Arc::new(target),
        })
    }

    /// Has `announce` see each scenario before it runs, in case the process does not survive it.
    pub fn announce_to(&mut self, announce: impl FnMut(&Scenario) + 'static) {
        self.announce = Box::new(announce);
    }

    /// Runs rounds until one fails.
    pub fn search(&mut self, load: Load<'_>, budget: Budget) -> Result<Search, Error> {
        let mut ledger = Ledger::open(budget);
        let mut generator = Generator::new(&self.target.entry.vocabulary);
        match load {
            Load::Generated { threads } => Thread::check_count(threads)?,
            Load::Given(scenario) => self.scenario.clone_from(scenario),
        }
        while ledger.goes_on() {
            if let Load::Generated { threads } = load {
                // The checker's work grows fast with the transactions that overlap.
                let lengths: &[usize] = if threads <= 4 { &[1, 2, 3, 4] } else { &[1, 2] };
                generator.fill_threads(&mut self.scenario, threads, lengths, &mut self.rng);
            }
            ledger.enter(self.round()?);
        }
        Ok(ledger.close())
    }

    fn round(&mut self) -> Result<Outcome, Error> {
        (self.announce)(&self.scenario);
        let is_watched = self.target.condition() == Some(Condition::ConflictSerializability);
        let watch = is_watched.then(|| Watch::new(&self.scenario)).transpose()?;
        let round = Round::new(&self.target, &self.scenario, watch, self.rng.random());
        self.pool.grow_to(self.scenario.lanes.len(), &self.target)?;
        let (pool, main) = (&mut self.pool, [Thread::MAIN]);
        let ran = (pool.run(&round, main, Round::set_up))
            .and_then(|()| pool.run(&round, self.scenario.threads(), Round::run_thread))
            .and_then(|()| pool.run(&round, main, Round::read_back));
        round.log.merge(&mut self.history, &mut self.origins);
        if let Err(failure) = ran {
            return self.blame(failure);
        }
        let accesses = std::mem::take(&mut *locked(&round.accesses));
        if let Some(race) = find_race(&self.target, &accesses) {
            return Ok(Outcome::Fail(race));
        }
        // The verdict comes first: dropping a broken structure may well take the process down.
        let outcome = match &round.watch {
            Some(watch) => watch.finish().map_or(Outcome::Pass, Outcome::Fail),
            None => self.judge.check(&self.history)?,
        };
        match outcome {
            Outcome::Fail(failure) => Ok(Outcome::Fail(failure)),
            outcome => match self.pool.run(&round, main, Round::tear_down) {
                Ok(()) => Ok(outcome),
                Err(failure) => self.blame(failure),
            },
        }
    }

    fn blame(&self, failure: Failure) -> Result<Outcome, Error> {
        let place = failure.place.as_deref().unwrap_or_default();
        if failure.kind == Kind::Panic && place.starts_with("shuttle-") {
            return Err(Error::Usage(format!(
                "{} uses shuttle's primitives, which work only in a simulation",
                self.target.entry.name
            )));
        }
        Ok(Outcome::Fail(failure))
    }

    /// Explains the last round, which failed with `failure`, as it is.
    pub fn finding(&mut self, failure: &Failure) -> Finding {
        let case = Case::of_real_threads(&self.target, self.scenario.clone());
        Finding {
            explanation: self.judge.explain(&self.history, failure),
            history: self.history.clone(),
            origins: self.origins.clone(),
            ..Finding::of_lost_process(case, failure.clone())
        }
    }
}
