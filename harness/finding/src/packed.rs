//! A finding on its way from one process to another.

use serde::{Deserialize, Serialize};
use txfuzz_check::Reader;
use txfuzz_sim::Judge;
use txfuzz_subject::{Case, Error, Failure, Input, Target, Thread};

use crate::finding::Finding;
use crate::interleaving::Stretch;
use crate::size::Size;

/// All of a finding that its receiver cannot work out without running the subject.
#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    input: Input,
    fingerprint: Option<u64>,
    failure: Failure,
    history: Vec<u8>,
    interleaving: Vec<Stretch>,
    size: Size,
    needs_no_flaw: bool,
    origins: Vec<(Thread, usize)>,
}

impl Finding {
    pub(crate) fn packed(self) -> Packed {
        Packed {
            history: self.history_file(),
            input: self.case.input,
            fingerprint: self.case.fingerprint,
            failure: self.failure,
            interleaving: self.interleaving,
            size: self.size,
            needs_no_flaw: self.needs_no_flaw,
            origins: self.origins,
        }
    }
}

impl Packed {
    pub fn unpacked(self, target: &Target) -> Result<Finding, Error> {
        let reader = Reader::new().objects(target.entry.objects.clone());
        let history = reader.read(&self.history[..]);
        let history = history.map_err(|error| Error::Usage(error.to_string()))?;
        Ok(Finding {
            case: Case {
                kind: Some(self.failure.kind),
                fingerprint: self.fingerprint,
                ..Case::new(target, self.input)
            },
            explanation: Judge::new(target)?.explain(&history, &self.failure),
            history,
            failure: self.failure,
            interleaving: self.interleaving,
            size: self.size,
            needs_no_flaw: self.needs_no_flaw,
            origins: self.origins,
        })
    }
}
