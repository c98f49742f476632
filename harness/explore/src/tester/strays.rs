//! Refuses a subject whose real threads run beside the simulation.

use super::mark::Mark;
use crate::{Error, Target};

/// A look at the process's threads costs as much as a few executions. So it is taken in this many
/// at the start, and then in one of [`INTERVAL`].
const FIRST_LOOKS: u64 = 32;
const INTERVAL: u64 = 1024;

/// Looks out for the real threads of one tester's subject.
pub(super) struct Strays {
    mark: Mark,
}

impl Strays {
    pub fn new() -> Self {
        Self { mark: Mark::new() }
    }

    #[inline]
    pub fn before_execution(&self) {
        self.mark.wear();
    }

    #[inline]
    pub fn after_execution(&self, number: u64, target: &Target) -> Result<(), Error> {
        let is_due = number <= FIRST_LOOKS || number.is_multiple_of(INTERVAL);
        if !(self.mark.has_acted() || is_due && self.mark.has_bearer()) {
            return Ok(());
        }
        Err(Error::Usage(format!(
            "{} starts real threads, which run beside the simulation, where no schedule steers \
             them and no verdict can be trusted. Make their work an operation of the model, or \
             test it on real threads with `stress` or Test::on_real_threads",
            target.entry.name
        )))
    }
}
