//! Chooses the part of a history that the page shows.

use std::collections::BTreeSet;

use txfuzz_check::{Explanation, History, Mismatch, Transaction};

/// A history up to this long is shown whole.
const MOST_TRANSACTIONS: usize = 48;
const MOST_CULPRITS: usize = 32;

/// How many of the transactions that cannot come next are shown.
const MOST_MISMATCHES: usize = 8;

/// A history with what the checker made of it.
pub struct Window<'h> {
    pub history: &'h History,
    pub culprits: &'h [usize],
    pub mismatches: &'h [Mismatch],
    /// The transactions to show, in order.
    pub shown: Vec<Transaction<'h>>,
}

impl<'h> Window<'h> {
    /// The culprits, however far apart, and the transactions around the step that fails.
    pub fn new(history: &'h History, explanation: Option<&'h Explanation>) -> Self {
        let culprits = explanation.map_or(&[][..], Explanation::culprits);
        let mismatches = explanation.map_or(&[][..], Explanation::mismatches);
        let mismatches = &mismatches[..mismatches.len().min(MOST_MISMATCHES)];
        let stuck = mismatches.iter().map(|mismatch| mismatch.transaction);
        let mut numbers: BTreeSet<usize> = stuck.clone().collect();
        numbers.extend(culprits.iter().take(MOST_CULPRITS));

        let count = history.transactions().len();
        let centre = stuck.chain(culprits.last().copied()).next();
        // Where nothing is to blame, the end is where a panic or a hang happened.
        let centre = centre.unwrap_or(count);
        let outward = (0..=count).flat_map(|step| [centre.saturating_sub(step), centre + step]);
        for number in outward.filter(|number| (1..=count).contains(number)) {
            if numbers.len() >= MOST_TRANSACTIONS {
                break;
            }
            numbers.insert(number);
        }
        let shown = numbers.iter().filter_map(|&at| history.transaction(at));
        Self {
            shown: shown.collect(),
            history,
            culprits,
            mismatches,
        }
    }

    pub fn shows(&self, number: usize) -> bool {
        let found = self.shown.binary_search_by_key(&number, |t| t.number());
        found.is_ok()
    }

    /// What is wrong with the operation at `position`.
    pub fn mismatch_at(&self, position: usize) -> Option<&'h Mismatch> {
        self.mismatches.iter().find(|m| m.position == position)
    }
}
