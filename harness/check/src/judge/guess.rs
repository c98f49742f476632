//! The fuzzer's fast path: confirms a short history by trying the likely orders directly.
//!
//! It never concludes a violation, and on the built-in models it allocates nothing once warm.

use super::scratch::{Scratch, States, Words};
use crate::bits::members;
use crate::history::History;
use crate::history::transaction::Status;
use crate::sentinel::NONE;

/// The attempts that a guess may waste.
const FUEL: u32 = 96;

#[derive(Clone, Copy, Debug)]
struct Entry {
    index: u32,
    begin: u32,
    end: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Guesser {
    /// By their ends. A set of them is a bit mask.
    entries: Vec<Entry>,
    words: Words,
    states: States,
}

impl Guesser {
    /// Whether it finds a legal order that respects real time, of the committed transactions or,
    /// with `aborted_too`, of all. A pending commit is taken to succeed.
    #[inline]
    pub fn confirms(&mut self, history: &History, aborted_too: bool) -> bool {
        self.entries.clear();
        let (mut all, mut aborted) = (0, 0);
        for transaction in history.transactions_by_end() {
            let aborts = matches!(transaction.status(), Status::Aborted | Status::Open);
            if aborts && !aborted_too || transaction.ops().next().is_none() {
                continue;
            }
            let Some(bit) = 1u64.checked_shl(self.entries.len() as u32) else {
                return false;
            };
            all |= bit;
            aborted |= if aborts { bit } else { 0 };
            let end = transaction.end().map_or(NONE, |end| end as u32);
            self.entries.push(Entry {
                index: transaction.index(),
                begin: transaction.begin() as u32,
                end,
            });
        }
        let mut guess = Guess {
            history,
            entries: &self.entries,
            aborted,
            fuel: FUEL,
        };
        if self.words.reset(history) {
            guess.extend(all, &mut self.words)
        } else {
            self.states.reset();
            guess.extend(all, &mut self.states)
        }
    }
}

struct Guess<'a> {
    history: &'a History,
    entries: &'a [Entry],
    aborted: u64,
    fuel: u32,
}

impl Guess<'_> {
    fn extend(&mut self, mut waiting: u64, scratch: &mut impl Scratch) -> bool {
        let mark = scratch.mark();
        for member in members(waiting & self.aborted) {
            if self.is_due(member, waiting) {
                waiting ^= u64::from(self.run(member, scratch)) << member;
                scratch.undo(mark);
            }
        }
        for member in members(waiting & !self.aborted) {
            if !self.is_due(member, waiting) {
                continue;
            }
            if self.run(member, scratch) && self.extend(waiting ^ 1 << member, scratch) {
                return true;
            }
            scratch.undo(mark);
            if self.fuel == 0 {
                return false;
            }
            self.fuel -= 1;
        }
        waiting == 0
    }

    #[inline]
    fn is_due(&self, member: usize, waiting: u64) -> bool {
        self.entries[member].begin < self.entries[waiting.trailing_zeros() as usize].end
    }

    #[inline]
    fn run(&self, member: usize, scratch: &mut impl Scratch) -> bool {
        self.history
            .at(self.entries[member].index)
            .ops()
            .all(|op| scratch.run(self.history, op))
    }
}
