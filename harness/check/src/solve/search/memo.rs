//! Remembers the nodes that the search has given up on, by 128-bit fingerprints.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::sentinel::NONE;
use crate::solve::machine::code;

/// A failure this many transactions behind the latest one is unlikely to be met again.
const SETTLED: u32 = 1024;

/// The memo is not swept while it is smaller than this.
const FIRST_SWEEP: usize = 1 << 14;

struct Failure {
    first: u32,
    /// The sets of optional transactions that were spent. Spending more cannot help.
    spent: SmallVec<[[u64; 2]; 1]>,
}

pub(super) struct Memo {
    failures: FxHashMap<[u64; 2], Failure>,
    required: u32,
    /// The fingerprint of the placed transactions, except those in `spent`.
    placed: u128,
    /// Which of the first 128 optional transactions are placed.
    spent: u128,
    /// No failure lies beyond this first waiting transaction.
    furthest: u32,
    next_sweep: usize,
    spilled: usize,
}

fn halves(bits: u128) -> [u64; 2] {
    [bits as u64, (bits >> 64) as u64]
}

fn is_subset(small: [u64; 2], large: [u64; 2]) -> bool {
    small[0] & !large[0] | small[1] & !large[1] == 0
}

impl Memo {
    pub fn new(required: u32) -> Self {
        let failures = FxHashMap::default();
        Self {
            failures,
            required,
            placed: 0,
            spent: 0,
            furthest: 0,
            next_sweep: FIRST_SWEEP,
            spilled: 0,
        }
    }

    /// Notes that a transaction has entered or left the order.
    #[inline]
    pub fn toggle(&mut self, id: u32) {
        match id.checked_sub(self.required) {
            Some(bit @ ..u128::BITS) => self.spent ^= 1 << bit,
            _ => self.placed ^= code(NONE, id, NONE),
        }
    }

    #[inline]
    pub fn contains(&self, state: u128, first: u32) -> bool {
        let dominates = |failure: &Failure| {
            failure
                .spent
                .iter()
                .any(|&spent| is_subset(spent, halves(self.spent)))
        };
        first <= self.furthest
            && self
                .failures
                .get(&halves(state ^ self.placed))
                .is_some_and(dominates)
    }

    pub fn insert(&mut self, state: u128, first: u32) {
        self.furthest = self.furthest.max(first);
        if self.failures.len() >= self.next_sweep {
            // Forgetting is always sound, and keeps the memo small on a long history that passes.
            self.failures
                .retain(|_, failure| failure.first + SETTLED >= first);
            self.next_sweep = FIRST_SWEEP.max(2 * self.failures.len());
        }
        let blank = || Failure {
            first,
            spent: SmallVec::new(),
        };
        let failure = self
            .failures
            .entry(halves(state ^ self.placed))
            .or_insert_with(blank);
        failure
            .spent
            .retain(|spent| !is_subset(halves(self.spent), *spent));
        self.spilled += usize::from(!failure.spent.is_empty());
        failure.spent.push(halves(self.spent));
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.failures.capacity() * size_of::<([u64; 2], Failure)>() + self.spilled * 32
    }
}
