//! Refuses a subject whose real threads run beside the simulation.

use std::cell::Cell;
use std::rc::Rc;

use txfuzz_subject::{Error, Target};

use crate::tester::mark::Mark;
use crate::watch::Phase;

/// A look at the process's threads costs as much as a few executions. So it is taken in this many
/// at the start, and then in one of [`INTERVAL`].
const FIRST_LOOKS: u64 = 32;
const INTERVAL: u64 = 1024;

/// Looks out for the real threads of one tester's subject.
pub(crate) struct Strays {
    mark: Mark,
    /// Whether the running execution gets a look.
    looks: Cell<bool>,
    /// Of the running execution, if that is being followed.
    phase: Cell<Option<Phase>>,
    /// Whether threads help to build or drop the structure. They are harmless if they end with that.
    has_helpers: Cell<bool>,
    is_found: Cell<bool>,
}

impl Strays {
    pub fn new() -> Rc<Self> {
        Rc::new(Self {
            mark: Mark::new(),
            looks: Cell::new(false),
            phase: Cell::new(None),
            has_helpers: Cell::new(false),
            is_found: Cell::new(false),
        })
    }

    /// Says whether the execution with this number is to be [followed](Self::follow).
    #[inline]
    pub fn before_execution(&self, number: u64) -> bool {
        self.mark.wear();
        self.looks
            .set(number <= FIRST_LOOKS || number.is_multiple_of(INTERVAL));
        self.phase.set(None);
        self.looks.get() || self.has_helpers.get()
    }

    pub fn follow(&self, phase: Phase) {
        match self.phase.replace(Some(phase)) {
            Some(last) if last == phase => return,
            Some(Phase::Build) => self.excuse_helpers(),
            _ => {}
        }
        // Dropping the structure may well join its threads.
        if phase == Phase::TearDown {
            self.search();
        }
    }

    #[inline]
    pub fn after_execution(&self, target: &Target) -> Result<(), Error> {
        match self.phase.get() {
            Some(Phase::Build | Phase::TearDown) => self.excuse_helpers(),
            _ => self.search(),
        }
        if !self.is_found.get() {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{} starts real threads, which run beside the simulation, where no schedule steers \
             them and no verdict can be trusted. Make their work an operation of the model, or \
             test it on real threads with `stress` or Test::on_real_threads",
            target.entry.name
        )))
    }

    fn excuse_helpers(&self) {
        if self.mark.has_acted() {
            self.mark.forget_deeds();
            self.has_helpers.set(true);
        }
    }

    #[inline]
    fn search(&self) {
        if self.mark.has_acted() || self.looks.get() && self.mark.has_bearer() {
            self.is_found.set(true);
        }
    }
}
