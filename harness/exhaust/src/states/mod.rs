//! Exhaustive search over states, for subjects that are marked `transparent`.
//!
//! Real threads cannot be copied or compared, so the search walks a table of their [`Behaviour`].
//! Where the table ends, it runs the subject along its present path and learns how that goes on.
//! Every last state is run too, for the read-back and the verdict, and so is every failure: a
//! finding is always a real execution.
//!
//! Each state remembers what every thread may yet touch. A thread need not be tried where nothing
//! that it will ever do conflicts with the steps tried there: they form a persistent set
//! (Godefroid, "Partial-Order Methods for the Verification of Concurrent Systems", 1996).

pub(crate) mod behaviour;
pub(crate) mod learn;
pub(crate) mod route;
pub(crate) mod slots;
pub(crate) mod state;

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use txfuzz_subject::{Condition, Error, Scenario, Target, Thread, Threads, site_text};

use crate::explorer::Explorer;
use crate::schedules::footprint::Sensitivity;
use crate::states::behaviour::{Behaviour, Options};
use crate::states::learn::Misfit;
use crate::states::route::Route;
use crate::states::state::{Key, State, Touches};

/// A longer path has probably gone round a loop, which only the search over schedules can judge.
const MAX_DEPTH: usize = 2000;

/// The table of this many takes 1.1 GB, and with one more it would double.
const MAX_STATES: usize = 58_720_256;

/// Why the search ended early.
pub(crate) enum Halt {
    /// At a failure, or at the end of its budget or its room.
    Stopped,
    /// The scenario does something that states do not cover.
    Uncovered,
    Error(Box<Error>),
}

/// Whether all that the verdict of `target` depends on is part of a state.
pub(crate) fn suit(target: &Target) -> bool {
    target.entry.is_transparent
        && !target.entry.vocabulary.is_program
        && !target.condition().is_some_and(Condition::is_liveness)
        && Sensitivity::of(target).is_least()
}

pub(crate) fn explore(explorer: &mut Explorer<'_>, scenario: &Scenario) -> Result<(), Halt> {
    let mut walk = Walk {
        explorer,
        scenario,
        behaviour: Behaviour::default(),
        state: State::default(),
        path: Vec::new(),
        outlooks: Vec::new(),
        visited: FxHashMap::default(),
        known_outlooks: IndexSet::default(),
        running: Threads::NONE,
        executions: 0,
    };
    let ended = walk.search().and_then(|()| walk.audit());
    walk.explorer.extent.schedules += walk.executions;
    if !matches!(ended, Err(Halt::Uncovered)) {
        walk.explorer.extent.states += walk.visited.len() as u64;
    }
    ended
}

struct Walk<'w, 't> {
    explorer: &'w mut Explorer<'t>,
    scenario: &'w Scenario,
    behaviour: Behaviour,
    state: State,
    /// The threads that have not ended.
    running: Threads,
    executions: u64,
    path: Vec<Thread>,
    /// For each state on the path and each thread, what that has been seen to touch from there on.
    outlooks: Vec<Touches>,
    /// The states in which there was a choice or an end, with their index among `known_outlooks`.
    visited: FxHashMap<Key, u32>,
    known_outlooks: IndexSet<Box<[Touches]>, FxBuildHasher>,
}

impl Walk<'_, '_> {
    fn search(&mut self) -> Result<(), Halt> {
        self.run_path()?;
        let threads = (0..self.scenario.lanes.len()).map(Thread::new);
        let first = |thread| learn::first_state(&mut self.behaviour, thread);
        self.state.locals = threads.clone().map(first).collect();
        self.running = threads.filter(|&thread| !self.has_ended(thread)).collect();
        self.visit()
    }

    /// Tests the result with as many random executions again. None may do anything new.
    fn audit(&mut self) -> Result<(), Halt> {
        self.behaviour.close();
        let histories = self.explorer.histories.len();
        for _ in 0..self.executions {
            self.run_path()?;
            if self.explorer.histories.len() > histories {
                return Err(self.contradiction(usize::MAX));
            }
        }
        Ok(())
    }

    fn options(&self, thread: Thread) -> &Options {
        self.behaviour.of(self.state.locals[thread.index()])
    }

    fn has_ended(&self, thread: Thread) -> bool {
        self.options(thread).moves.is_empty()
    }

    /// Explores all that can follow the present state, and pushes its outlook.
    fn visit(&mut self) -> Result<(), Halt> {
        let first = self.first_choice();
        // Most steps have never needed an alternative, and are not worth a look into the table.
        let may_be_known = first.is_none_or(|thread| self.options(thread).has_branched);
        let key = may_be_known.then(|| self.state.key());
        if let Some(&known) = key.and_then(|key| self.visited.get(&key)) {
            (self.outlooks).extend_from_slice(&self.known_outlooks[known as usize]);
            return Ok(());
        }
        let outlook = self.outlooks.len();
        if let Some(first) = first {
            if self.try_threads(first)? == 1 {
                return Ok(());
            }
            self.behaviour.note_branch(self.state.locals[first.index()]);
        } else {
            self.run_path()?;
            (self.outlooks).resize(outlook + self.state.locals.len(), Touches::default());
        }
        self.remember(key.unwrap_or_else(|| self.state.key()), outlook)
    }

    /// The thread that is most likely to need no alternative. Reads first: that halves the states.
    fn first_choice(&self) -> Option<Thread> {
        self.running.iter().min_by_key(|&thread| {
            let options = self.options(thread);
            let step = options.on(self.state.found_by(options));
            let writes = step.is_some_and(|step| step.write.is_some());
            (
                options.has_branched,
                writes,
                Some(&thread) != self.path.last(),
            )
        })
    }

    /// Tries `first`, and others until no untried thread can interfere. Pushes the outlook, and
    /// says how many it tried.
    fn try_threads(&mut self, first: Thread) -> Result<usize, Halt> {
        let (outlook, threads) = (self.outlooks.len(), self.state.locals.len());
        let (mut untried, mut tried) = (self.running, Touches::default());
        let mut next = Some(first);
        while let Some(thread) = next {
            untried.remove(thread);
            let touches = self.step(thread)?;
            tried.add(&touches);
            // The outlook of the first successor becomes this state's.
            let (own, successor) = self.outlooks[outlook..].split_at_mut(threads);
            (own.iter_mut().zip(successor)).for_each(|(own, theirs)| own.add(theirs));
            own[thread.index()].add(&touches);
            next = (untried.iter()).find(|other| tried.conflicts_with(&own[other.index()]));
            self.outlooks.truncate(outlook + threads);
        }
        Ok(self.running.difference(untried).len())
    }

    /// Takes a step, explores what follows, and takes the step back.
    #[inline]
    fn step(&mut self, thread: Thread) -> Result<Touches, Halt> {
        if self.path.len() == MAX_DEPTH {
            return Err(Halt::Uncovered);
        }
        self.path.push(thread);
        let (local, savepoint) = (self.state.locals[thread.index()], self.state.save());
        let options = self.behaviour.of(local);
        let (reads, found) = (options.reads, self.state.found_by(options));
        let step = match self.behaviour.of(local).on(found) {
            Some(step) => step,
            None => {
                self.run_path()?;
                self.behaviour
                    .of(local)
                    .on(found)
                    .ok_or_else(|| self.contradiction(self.path.len() - 1))?
            }
        };
        let Ok(touches) = self.state.apply(thread, reads, step, &self.behaviour.slots) else {
            self.run_path()?;
            return Err(self.contradiction(self.path.len() - 1));
        };
        self.state.locals[thread.index()] = step.next;
        if self.has_ended(thread) {
            self.running.remove(thread);
        }
        self.visit()?;
        self.running.insert(thread);
        self.state.locals[thread.index()] = local;
        self.state.restore(savepoint);
        self.path.pop();
        Ok(touches)
    }

    fn remember(&mut self, key: Key, outlook: usize) -> Result<(), Halt> {
        let count = self.visited.len();
        if count == MAX_STATES || count.is_multiple_of(4096) && !self.explorer.ledger.goes_on() {
            return Err(Halt::Stopped);
        }
        let outlook = &self.outlooks[outlook..];
        let known = self.known_outlooks.get_index_of(outlook);
        let known = known.unwrap_or_else(|| self.known_outlooks.insert_full(outlook.into()).0);
        self.visited.insert(key, known as u32);
        Ok(())
    }

    /// Runs the subject along the path and on to the end, judges that, and learns from it.
    #[cold]
    fn run_path(&mut self) -> Result<(), Halt> {
        if !self.explorer.ledger.goes_on() {
            return Err(Halt::Stopped);
        }
        let policy = Rc::new(RefCell::new(Route::new(&self.path, self.executions)));
        (self.explorer.run(self.scenario, policy)).map_err(|error| Halt::Error(error.into()))?;
        self.executions += 1;
        if self.explorer.ledger.has_failure() {
            return Err(Halt::Stopped);
        }
        let tester = &self.explorer.tester;
        let learned = learn::learn(&mut self.behaviour, &tester.last(), &tester.history());
        self.state.make_room(&self.behaviour.slots);
        learned.map_err(|misfit| match misfit {
            Misfit::Uncovered => Halt::Uncovered,
            Misfit::Contradiction(at) => self.contradiction(at),
        })
    }

    /// The last execution did not do at step `at` what the table says.
    #[cold]
    fn contradiction(&self, at: usize) -> Halt {
        let (name, machine) = (
            self.explorer.tester.target().entry.name,
            self.explorer.tester.last(),
        );
        let site = machine.steps.get(at).and_then(|step| step.site);
        let place = site.map_or("the start or end of a transaction".into(), site_text);
        let problem = format!(
            "{name} is marked transparent, but at {place} a thread acted differently in one and \
             the same state; a Recap leaves out something that matters, or the structure keeps \
             state outside its atomics"
        );
        Halt::Error(Error::Usage(problem).into())
    }
}
