//! The structures as the harness knows them.

use txfuzz_explore::{Abort, Entry};

use crate::{Conflict, lftt, programs, stm, tdsl};

/// Every built-in subject, with its claim and its flaws.
pub fn subjects() -> Vec<Entry> {
    let mut subjects = Vec::from(lftt::adapter::subjects());
    subjects.extend(tdsl::adapter::subjects());
    subjects.extend(stm::adapter::subjects());
    subjects.extend(programs::subjects());
    subjects
}

impl From<Conflict> for Abort {
    fn from(_: Conflict) -> Self {
        Self::Conflict
    }
}
