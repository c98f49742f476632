//! A subject with its name, claim and flaws, and without its type.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use txfuzz_check::{DataType, Event, History, Object};
use txfuzz_sync::Flaw;

use super::{Abort, Attempt, Script, Style, Subject};
use crate::scenario::{Form, Vocabulary};
use crate::thread::Thread;
use crate::{Condition, Error};

/// A structure that is ready to run transactions.
pub(crate) trait Instance: Send + Sync {
    fn run(&self, attempt: Attempt<'_>) -> Result<(), Abort>;
}

impl<S: Subject> Instance for S {
    fn run(&self, attempt: Attempt<'_>) -> Result<(), Abort> {
        let transaction = attempt.transaction;
        if let (Form::Singleton, [call]) = (transaction.form, &transaction.calls[..])
            && let Some(result) = self.run_singleton(call.decode::<S::Model>())
        {
            attempt.record(Event::Op(call.returned(result)));
            return Ok(());
        }
        Subject::run(self, &Script::new(attempt))
    }
}

/// A structure, and the function that runs a transaction on it.
struct Driven<S, D>(S, fn(&S, &Script<D>) -> Result<(), Abort>);

impl<S: Send + Sync, D: DataType> Instance for Driven<S, D> {
    fn run(&self, attempt: Attempt<'_>) -> Result<(), Abort> {
        (self.1)(&self.0, &Script::new(attempt))
    }
}

/// A [`Subject`] as the harness knows it: by name, with the condition it claims and its flaws.
#[derive(Clone)]
pub struct Entry {
    pub(crate) name: &'static str,
    pub(crate) about: &'static str,
    pub(crate) claim: Condition,
    pub(crate) flaws: Vec<&'static Flaw>,
    pub(crate) meant_to_fail: bool,
    pub(crate) is_transparent: bool,
    may_stay_stale: bool,
    pub(crate) patience: u32,
    /// What scenarios may say.
    pub(crate) vocabulary: Vocabulary,
    /// What histories speak of.
    pub(crate) objects: Arc<[Object]>,
    pub(crate) build: Arc<dyn Fn() -> Arc<dyn Instance> + Send + Sync>,
}

impl Entry {
    /// An entry for `S` that claims opacity and has no flaws.
    pub fn new<S: Subject>(name: &'static str) -> Self {
        Self::erased(name, S::Model::objects(), S::STYLE, || Arc::new(S::new()))
    }

    /// The same without the trait, for a structure that has a `Default` and interactive
    /// transactions: `run` stands for [`Subject::run`].
    pub fn from_fn<S, D>(name: &'static str, run: fn(&S, &Script<D>) -> Result<(), Abort>) -> Self
    where
        S: Default + Send + Sync + 'static,
        D: DataType,
    {
        let build = move || Arc::new(Driven(S::default(), run)) as _;
        Self::erased(name, D::objects(), Style::Interactive, build)
    }

    pub(crate) fn erased(
        name: &'static str,
        objects: Vec<Object>,
        style: Style,
        build: impl Fn() -> Arc<dyn Instance> + Send + Sync + 'static,
    ) -> Self {
        let objects: Arc<[Object]> = objects.into();
        Self {
            name,
            about: "",
            claim: Condition::Opacity,
            flaws: Vec::new(),
            meant_to_fail: false,
            is_transparent: false,
            may_stay_stale: false,
            patience: 10_000,
            vocabulary: Vocabulary::new(Arc::clone(&objects), style),
            objects,
            build: Arc::new(build),
        }
    }

    /// Sets the line that `list` shows.
    #[must_use]
    pub fn about(self, about: &'static str) -> Self {
        Self { about, ..self }
    }

    /// Sets the condition that the subject is held to.
    #[must_use]
    pub fn claims(self, claim: Condition) -> Self {
        Self { claim, ..self }
    }

    /// Adds flaws that can be injected into the subject.
    #[must_use]
    pub fn flaws(mut self, flaws: &[&'static Flaw]) -> Self {
        self.flaws.extend(flaws);
        self
    }

    /// Limits the keys that scenarios may use.
    ///
    /// # Panics
    /// If the range is empty.
    #[must_use]
    pub fn keys(mut self, keys: Range<i64>) -> Self {
        assert!(!keys.is_empty(), "a subject needs at least one key");
        self.vocabulary.keys = Some(keys);
        self
    }

    /// Sets how many steps every thread may take without any transaction ending before
    /// that counts as lack of progress. The default is 10,000; large scenarios get more.
    /// Real threads get a second for every 2,000, and at least one.
    #[must_use]
    pub fn patience(self, steps: u32) -> Self {
        Self {
            patience: steps,
            ..self
        }
    }

    /// Promises that the structure's whole state shows in its atomics: after the step that
    /// made it, an object changes only by atomic operations; threads carry nothing from one
    /// transaction into the next; nothing depends on the order of addresses; and a destructor frees
    /// only what its own object alone leads to. The exhaustive search can then visit each state
    /// once, instead of each schedule, and it trusts the structure's [`Recap`](txfuzz_sync::Recap)s.
    #[must_use]
    pub fn transparent(self) -> Self {
        Self {
            is_transparent: true,
            ..self
        }
    }

    /// Allows the subject to serve stale reads for ever, as a replica that is never refreshed may.
    ///
    /// Otherwise the threads must see the set-up, and the read-back all that they committed, even
    /// under a condition that ignores real time. With this, such a condition cannot tell a lost
    /// write from one that is not seen yet.
    #[must_use]
    pub fn may_stay_stale(self) -> Self {
        Self {
            may_stay_stale: true,
            ..self
        }
    }

    /// Marks a subject that does not keep its claim, and so stays out of runs over all subjects.
    #[must_use]
    pub fn meant_to_fail(self) -> Self {
        Self {
            meant_to_fail: true,
            ..self
        }
    }

    /// The name that commands take.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What [`about`](Self::about) set.
    pub fn description(&self) -> &'static str {
        self.about
    }

    /// What [`claims`](Self::claims) set.
    pub fn claim(&self) -> Condition {
        self.claim
    }

    /// What [`flaws`](Self::flaws) added.
    pub fn known_flaws(&self) -> &[&'static Flaw] {
        &self.flaws
    }

    /// Whether [`meant_to_fail`](Self::meant_to_fail) was set.
    pub fn is_meant_to_fail(&self) -> bool {
        self.meant_to_fail
    }

    /// What its histories speak of.
    #[doc(hidden)]
    pub fn objects(&self) -> &[Object] {
        &self.objects
    }

    /// An empty history, to record an execution in.
    pub(crate) fn blank_history(&self) -> History {
        let main = (!self.may_stay_stale).then_some(Thread::MAIN.index() as u32);
        History::new(Arc::clone(&self.objects)).with_barrier_thread(main)
    }

    pub(crate) fn flaw(&self, name: &str) -> Result<&'static Flaw, Error> {
        let found = self.flaws.iter().find(|flaw| flaw.name() == name);
        found.copied().ok_or_else(|| {
            let what = format!("flaw of {}", self.name);
            Error::unknown(&what, name, self.flaws.iter().map(|flaw| flaw.name()))
        })
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Entry({})", self.name)
    }
}
