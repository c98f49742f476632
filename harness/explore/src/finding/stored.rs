//! Brings a saved finding back.

use std::path::Path;

use txfuzz_check::Reader;

use super::Finding;
use crate::failure::{Failure, Kind};
use crate::judge::{Judge, Outcome};
use crate::{Case, Entry, Error, Tester};

impl Finding {
    /// Reads a reproducer. It is run again, for its interleaving, only if it has run to its end in
    /// a simulation before. Otherwise, or if the code has changed since, the history beside it is
    /// all there is.
    pub fn load(reproducer: &Path, subjects: &[Entry]) -> Result<Self, Error> {
        let case = Case::load(reproducer, subjects)?;
        let Some(kind) = case.kind else {
            let path = reproducer.display();
            return Err(Error::Usage(format!("{path} records no failure")));
        };
        if kind != Kind::Crash && !case.on_real_threads && case.fingerprint.is_some() {
            let mut tester = Tester::new(&case.target)?;
            if let Outcome::Fail(failure) = tester.run(&case.input)?
                && case.fingerprint == Some(tester.last().fingerprint())
            {
                return Ok(Self::of_last(&mut tester, &failure));
            }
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

    /// The scenario as a table with a column per thread.
    pub fn scenario_text(&self) -> String {
        std::fmt::from_fn(|f| self.write_scenario(f)).to_string()
    }
}
