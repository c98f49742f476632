//! What is being tested, and for what.

use std::fmt;

use txfuzz_check::Spec;
use txfuzz_sync::Flaw;

use crate::condition::{Condition, MemoryModel};
use crate::entry::SubjectEntry;
use crate::error::Error;
use crate::store::files::{digest, file_safe};

/// A subject with at most one flaw, held to one condition, on one memory model.
#[derive(Clone, Debug)]
pub struct Target {
    pub entry: SubjectEntry,
    pub flaw: Option<&'static Flaw>,
    pub criterion: Criterion,
    pub memory: MemoryModel,
}

/// What executions are held to.
#[derive(Clone, Debug)]
pub enum Criterion {
    /// A built-in condition.
    Condition(Condition),
    /// One written in the condition language.
    Spec(Spec),
}

impl Target {
    /// The unflawed subject, held to its claim under sequential consistency.
    pub fn new(entry: &impl AsRef<SubjectEntry>) -> Self {
        let entry = entry.as_ref();
        Self {
            entry: entry.clone(),
            flaw: None,
            criterion: Criterion::Condition(entry.claim),
            memory: MemoryModel::Sc,
        }
    }

    /// The same for the subject called `name`.
    pub fn named(subjects: &[impl AsRef<SubjectEntry>], name: &str) -> Result<Self, Error> {
        let subjects = || subjects.iter().map(AsRef::as_ref);
        let entry = subjects().find(|entry| entry.name == name);
        let unknown = || Error::unknown("subject", name, subjects().map(|entry| entry.name));
        entry.map(Self::new).ok_or_else(unknown)
    }

    /// Injects a flaw, and picks weak memory if the flaw needs it.
    pub fn with_flaw(mut self, name: &str) -> Result<Self, Error> {
        let flaw = self.entry.flaw(name)?;
        self.flaw = Some(flaw);
        if flaw.is_weak_memory_only() {
            self.memory = MemoryModel::Weak;
        }
        Ok(self)
    }

    /// Takes the flaw out again.
    #[must_use]
    pub fn without_flaw(self) -> Self {
        Self { flaw: None, ..self }
    }

    /// Replaces the subject's claim.
    #[must_use]
    pub fn held_to(self, criterion: Criterion) -> Self {
        Self { criterion, ..self }
    }

    /// Replaces the memory model.
    #[must_use]
    pub fn on(self, memory: MemoryModel) -> Self {
        Self { memory, ..self }
    }

    /// Has the exhaustive search run every schedule, even of a transparent subject.
    #[must_use]
    pub fn stateless(mut self) -> Self {
        self.entry.is_transparent = false;
        self
    }

    /// The subject.
    pub fn entry(&self) -> &SubjectEntry {
        &self.entry
    }

    /// The flaw.
    pub fn flaw(&self) -> Option<&'static Flaw> {
        self.flaw
    }

    /// A name that differs between targets and is fit for a folder, such as `lftt-list+local-verdict`.
    pub fn label(&self) -> String {
        let criterion = match &self.criterion {
            Criterion::Condition(condition) if *condition == self.entry.claim => None,
            Criterion::Condition(condition) => Some(condition.to_string()),
            Criterion::Spec(spec) => Some(format!("spec-{}", digest(spec.source()))),
        };
        let parts = [
            Some(self.entry.name),
            self.flaw.map(Flaw::name),
            criterion.as_deref(),
            (self.memory == MemoryModel::Weak).then_some("weak"),
        ];
        parts
            .into_iter()
            .flatten()
            .map(file_safe)
            .collect::<Vec<_>>()
            .join("+")
    }

    /// The names of the subject's operations, in the order in which inputs number them.
    pub fn operations(&self) -> Vec<&str> {
        let signatures = self
            .entry
            .vocabulary
            .objects
            .iter()
            .flat_map(|object| object.signatures());
        signatures.map(|signature| &*signature.name).collect()
    }

    /// The memory model.
    pub fn memory(&self) -> MemoryModel {
        self.memory
    }

    /// The condition, if it is a built-in one.
    pub fn condition(&self) -> Option<Condition> {
        match self.criterion {
            Criterion::Condition(condition) => Some(condition),
            Criterion::Spec(_) => None,
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.entry.name)?;
        if let Some(flaw) = self.flaw {
            write!(f, " with the flaw {}", flaw.name())?;
        }
        if self.memory == MemoryModel::Weak {
            f.write_str(" on weak memory")?;
        }
        Ok(())
    }
}
