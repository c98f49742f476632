//! What threads do between their steps. Only the search over states has it recorded.

use std::hash::Hasher;
use std::ops::Range;

use txfuzz_sync::runtime::Site;

use crate::machine::heap::ObjectId;

/// Some of a trail's words.
type Words = Range<usize>;

#[derive(Clone, Debug)]
pub enum Note {
    Pins,
    Unpins,
    Allocates(ObjectId),
    Uses(ObjectId),
    Retires(ObjectId),
    Frees(ObjectId),
    /// Something that no state covers, such as deferring work.
    Uncovered,
    DrawsRandomBits,
    LosesConflict,
    StartsRecap,
    Keeps {
        /// The index of the note that started the recap.
        recap: usize,
        site: Site,
        live: Words,
    },
    Describes {
        object: ObjectId,
        site: Site,
        parts: Words,
    },
}

#[derive(Default)]
pub struct Trail {
    pub is_on: bool,
    /// Each with the index of its step.
    pub notes: Vec<(usize, Note)>,
    /// What recaps keep. It stays in whole words, since some are addresses that need a name.
    pub words: Vec<u64>,
}

impl Trail {
    pub fn reset(&mut self, is_on: bool) {
        self.is_on = is_on;
        self.notes.clear();
        self.words.clear();
    }

    pub fn add_words(&mut self, write: &dyn Fn(&mut dyn Hasher)) -> Words {
        let first = self.words.len();
        write(self);
        first..self.words.len()
    }
}

impl Hasher for Trail {
    fn write(&mut self, bytes: &[u8]) {
        self.words.extend(bytes.chunks(8).map(|chunk| {
            let mut word = [0; 8];
            word[..chunk.len()].copy_from_slice(chunk);
            u64::from_ne_bytes(word)
        }));
    }

    fn finish(&self) -> u64 {
        self.words.len() as u64
    }
}
