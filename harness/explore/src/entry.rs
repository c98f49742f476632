//! A subject with its name, its claim and its flaws.

use std::fmt;
use std::ops::Range;

use txfuzz_check::DataType;
use txfuzz_subject::{Abort, Condition, Process, Script, Subject, SubjectEntry};
use txfuzz_sync::Flaw;

/// A [`Subject`] as the harness knows it: by name, with the condition it claims and its flaws.
#[derive(Clone)]
pub struct Entry(SubjectEntry);

impl Entry {
    /// An entry for `S` that claims opacity and has no flaws.
    pub fn new<S: Subject>(name: &'static str) -> Self {
        Self(SubjectEntry::new::<S>(name))
    }

    /// The same without the trait, for a structure that has a `Default` and interactive
    /// transactions: `run` stands for [`Subject::run`].
    pub fn from_fn<S, D>(name: &'static str, run: fn(&S, &Script<D>) -> Result<(), Abort>) -> Self
    where
        S: Default + Send + Sync + 'static,
        D: DataType,
    {
        Self(SubjectEntry::from_fn(name, run))
    }

    /// An entry for a program, which claims its invariants.
    pub fn process<P: Process>(name: &'static str) -> Self {
        Self(SubjectEntry::process::<P>(name))
    }

    /// Sets the line that `list` shows.
    #[must_use]
    pub fn about(mut self, about: &'static str) -> Self {
        self.0.about = about;
        self
    }

    /// Sets the condition that the subject is held to.
    #[must_use]
    pub fn claims(mut self, claim: Condition) -> Self {
        self.0.claim = claim;
        self
    }

    /// Adds flaws that can be injected into the subject.
    #[must_use]
    pub fn flaws(mut self, flaws: &[&'static Flaw]) -> Self {
        self.0.flaws.extend(flaws);
        self
    }

    /// Limits the keys that scenarios may use.
    ///
    /// # Panics
    /// If the range is empty.
    #[must_use]
    pub fn keys(mut self, keys: Range<i64>) -> Self {
        assert!(!keys.is_empty(), "a subject needs at least one key");
        self.0.vocabulary.keys = Some(keys);
        self
    }

    /// Sets how many steps every thread may take without any transaction ending before
    /// that counts as lack of progress. The default is 10,000; large scenarios get more.
    /// Real threads get a second for every 2,000, and at least one.
    #[must_use]
    pub fn patience(mut self, steps: u32) -> Self {
        self.0.patience = steps;
        self
    }

    /// Promises that the structure's whole state shows in its atomics: after the step that
    /// made it, an object changes only by atomic operations; threads carry nothing from one
    /// transaction into the next; nothing depends on the order of addresses; and a destructor frees
    /// only what its own object alone leads to. The exhaustive search can then visit each state
    /// once, instead of each schedule, and it trusts the structure's [`Recap`](txfuzz_sync::Recap)s.
    #[must_use]
    pub fn transparent(mut self) -> Self {
        self.0.is_transparent = true;
        self
    }

    /// Allows the subject to serve stale reads for ever, as a replica that is never refreshed may.
    ///
    /// Otherwise the threads must see the set-up, and the read-back all that they committed, even
    /// under a condition that ignores real time. With this, such a condition cannot tell a lost
    /// write from one that is not seen yet.
    #[must_use]
    pub fn may_stay_stale(mut self) -> Self {
        self.0.may_stay_stale = true;
        self
    }

    /// Marks a subject that does not keep its claim, and so stays out of runs over all subjects.
    #[must_use]
    pub fn meant_to_fail(mut self) -> Self {
        self.0.meant_to_fail = true;
        self
    }

    /// The name that commands take.
    pub fn name(&self) -> &'static str {
        self.0.name
    }

    /// What [`about`](Self::about) set.
    pub fn description(&self) -> &'static str {
        self.0.about
    }

    /// What [`claims`](Self::claims) set.
    pub fn claim(&self) -> Condition {
        self.0.claim
    }

    /// What [`flaws`](Self::flaws) added.
    pub fn known_flaws(&self) -> &[&'static Flaw] {
        &self.0.flaws
    }

    /// Whether [`meant_to_fail`](Self::meant_to_fail) was set.
    pub fn is_meant_to_fail(&self) -> bool {
        self.0.meant_to_fail
    }
}

#[doc(hidden)]
impl AsRef<SubjectEntry> for Entry {
    fn as_ref(&self) -> &SubjectEntry {
        &self.0
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
