//! A subject with its name, claim and flaws, and without its type.

use std::fmt;
use std::sync::Arc;

use txfuzz_check::{DataType, Event, History, Object};
use txfuzz_sync::Flaw;

use crate::attempt::{Attempt, Instance};
use crate::condition::Condition;
use crate::error::Error;
use crate::scenario::transaction::Form;
use crate::scenario::vocabulary::Vocabulary;
use crate::script::Script;
use crate::style::{Abort, Style};
use crate::subject::Subject;
use crate::thread::Thread;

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

/// A [`Subject`] as the harness knows it. Users build one through `txfuzz_explore::Entry`.
#[derive(Clone)]
pub struct SubjectEntry {
    pub name: &'static str,
    pub about: &'static str,
    pub claim: Condition,
    pub flaws: Vec<&'static Flaw>,
    pub meant_to_fail: bool,
    pub is_transparent: bool,
    pub may_stay_stale: bool,
    pub patience: u32,
    /// What scenarios may say.
    pub vocabulary: Vocabulary,
    /// What histories speak of.
    pub objects: Arc<[Object]>,
    pub build: Arc<dyn Fn() -> Arc<dyn Instance> + Send + Sync>,
}

impl SubjectEntry {
    /// It claims opacity and has no flaws.
    pub fn new<S: Subject>(name: &'static str) -> Self {
        Self::erased(name, S::Model::objects(), S::STYLE, || Arc::new(S::new()))
    }

    /// The same for a structure whose transactions `run` runs.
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

    /// An empty history, to record an execution in.
    pub fn blank_history(&self) -> History {
        let main = (!self.may_stay_stale).then_some(Thread::MAIN.index() as u32);
        History::new(Arc::clone(&self.objects)).with_barrier_thread(main)
    }

    pub fn flaw(&self, name: &str) -> Result<&'static Flaw, Error> {
        let found = self.flaws.iter().find(|flaw| flaw.name() == name);
        found.copied().ok_or_else(|| {
            let what = format!("flaw of {}", self.name);
            Error::unknown(&what, name, self.flaws.iter().map(|flaw| flaw.name()))
        })
    }
}

impl fmt::Debug for SubjectEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SubjectEntry({})", self.name)
    }
}

impl AsRef<Self> for SubjectEntry {
    fn as_ref(&self) -> &Self {
        self
    }
}
