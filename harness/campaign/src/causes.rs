//! Which of the findings of one cause are worth shrinking.

use rustc_hash::FxHashMap;
use txfuzz_finding::Finding;

/// How often each cause has come up.
#[derive(Default)]
pub(crate) struct Causes(FxHashMap<String, u64>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Turn {
    First,
    /// The 4th, the 16th, and so on.
    Again,
    Skipped,
}

impl Causes {
    /// A flaw fails thousands of times a second, and shrinking takes about one.
    pub fn count(&mut self, finding: &Finding) -> Turn {
        let count = self.0.entry(finding.cause()).or_default();
        *count += 1;
        match *count {
            1 => Turn::First,
            count if count.is_power_of_two() && count.ilog2().is_multiple_of(2) => Turn::Again,
            _ => Turn::Skipped,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
