//! How much it takes to show a failure.

use std::fmt;

use serde::{Deserialize, Serialize};
use txfuzz_sim::Step;
use txfuzz_subject::Scenario;

/// How much it takes to show a failure. Set-up and read-back are not counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Size {
    /// Transactions of the threads.
    pub transactions: usize,
    /// Their operations.
    pub operations: usize,
    /// Switches away from a thread that was inside a transaction and could have gone on.
    pub preemptions: usize,
    /// Threads.
    pub threads: usize,
}

impl Size {
    pub fn of(scenario: &Scenario, steps: &[Step]) -> Self {
        Self {
            transactions: scenario.concurrent().count(),
            operations: scenario
                .concurrent()
                .map(|transaction| transaction.calls.len())
                .sum(),
            preemptions: steps.iter().filter(|step| step.preempts).count(),
            threads: scenario.thread_count(),
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.threads, "thread"),
            (self.transactions, "transaction"),
            (self.operations, "operation"),
            (self.preemptions, "preemption"),
        ];
        f.write_str(&counts.map(|(count, noun)| counted(count, noun)).join(", "))
    }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
