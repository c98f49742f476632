//! Brings a saved finding back.

use std::path::Path;

use txfuzz_check::Reader;
use txfuzz_sim::Judge;
use txfuzz_subject::{Case, Error, Failure, SubjectEntry};

use crate::finding::Finding;

impl Finding {
    /// Reads a reproducer. It is run again, for its interleaving, only if its steps were
    /// recorded. Otherwise, or if the code has changed since, the history beside it is
    /// all there is.
    pub fn load(reproducer: &Path, subjects: &[SubjectEntry]) -> Result<Self, Error> {
        let case = Case::load(reproducer, subjects)?;
        let Some(kind) = case.kind else {
            let path = reproducer.display();
            return Err(Error::Usage(format!("{path} records no failure")));
        };
        if !case.on_real_threads
            && case.has_steps()
            && let Some(finding) = rerun(&case)?
            && finding.case.fingerprint == case.fingerprint
        {
            return Ok(finding);
        }

        let mut judge = Judge::new(&case.target)?;
        let mut finding = Self::of_lost_process(case, Failure::new(kind, ""));
        let history = reproducer.with_extension("jsonl");
        if history.exists() {
            let reader = Reader::new().objects(finding.history.objects().clone());
            let read = reader.read_path(history);
            finding.history = read.map_err(|error| Error::Usage(error.to_string()))?;
            finding.explanation = judge.explain(&finding.history, &finding.failure);
        }
        Ok(finding)
    }

    /// Whether it took the steps that `case` has recorded, as far as both are known.
    pub fn fits(&self, case: &Case) -> bool {
        (self.case.fingerprint.zip(case.fingerprint)).is_none_or(|(taken, known)| taken == known)
    }

    /// The scenario as a table with a column per thread.
    pub fn scenario_text(&self) -> String {
        std::fmt::from_fn(|f| self.write_scenario(f)).to_string()
    }
}

#[cfg(unix)]
fn rerun(case: &Case) -> Result<Option<Finding>, Error> {
    // Short, since the fingerprint shows whether it stalled where it hung before.
    let timeout = std::time::Duration::from_secs(1);
    crate::isolation::forked::Isolation { timeout }.rerun(case)
}

#[cfg(not(unix))]
fn rerun(case: &Case) -> Result<Option<Finding>, Error> {
    Finding::of_input(&mut txfuzz_sim::Tester::new(&case.target)?, &case.input)
}
