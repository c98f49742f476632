//! The states of strings and lists that grow at their end.
//!
//! Such a state matters only while it is a prefix of something that was read. So a state is a
//! place in the sorted reads, and all others are one state, which only a `put` can leave.

use crate::meter::Spent;
use crate::sentinel::{NONE, UNKNOWN};

/// The state of a text that is no prefix of any read.
const UNREAD: u32 = NONE;

#[derive(Debug, Default)]
pub(crate) struct Texts {
    /// Sorted and distinct. A prefix belongs to the first read that has it.
    reads: Vec<Vec<u8>>,
    /// The state of each read's empty prefix; a longer one adds its length.
    bases: Vec<u32>,
    suffixes: Vec<Vec<u8>>,
}

impl Texts {
    /// Takes the reads in ascending order, and returns the state of each.
    pub fn add_read(&mut self, read: Vec<u8>) -> Result<u32, Spent> {
        let last = self.reads.last().zip(self.bases.last());
        let last_state = last.map(|(last, base)| base + last.len() as u32);
        if let Some(state) = last_state.filter(|_| self.reads.last() == Some(&read)) {
            return Ok(state);
        }
        let base = last_state.map_or(0, |state| state + 1);
        let state = u32::try_from(base as usize + read.len())
            .ok()
            .filter(|state| *state < UNKNOWN);
        self.bases.push(base);
        self.reads.push(read);
        state.ok_or(Spent)
    }

    /// Sets what [`Self::append`] takes by index.
    pub fn with_suffixes(self, suffixes: Vec<Vec<u8>>) -> Self {
        Self { suffixes, ..self }
    }

    /// The read that a state belongs to, and the state's text.
    fn locate(&self, state: u32) -> (usize, &[u8]) {
        let read = self.bases.partition_point(|&base| base <= state) - 1;
        (
            read,
            &self.reads[read][..(state - self.bases[read]) as usize],
        )
    }

    pub fn append(&self, state: u32, suffix: u32) -> u32 {
        self.extend(state, &self.suffixes[suffix as usize])
    }

    pub fn extend(&self, state: u32, suffix: &[u8]) -> u32 {
        if state == UNREAD || state == UNKNOWN {
            return state;
        }
        let (first, prefix) = self.locate(state);
        let earlier = |read: &Vec<u8>| read.strip_prefix(prefix).is_some_and(|rest| rest < suffix);
        let found = first + self.reads[first..].partition_point(earlier);
        match self
            .reads
            .get(found)
            .and_then(|read| read.strip_prefix(prefix))
        {
            Some(rest) if rest.starts_with(suffix) => {
                self.bases[found] + (prefix.len() + suffix.len()) as u32
            }
            _ => UNREAD,
        }
    }

    /// Whether appending to `state` could give `read`.
    pub fn leads_to(&self, state: u32, read: u32) -> bool {
        state == UNKNOWN || state != UNREAD && self.locate(read).1.starts_with(self.locate(state).1)
    }
}
