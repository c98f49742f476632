//! What each thread does next, as a function of its own state and of the value that it reads.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::states::slots::{Content, Slot, Slots};

/// A state of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Local(pub u32);

/// What a step does to things other than words. Objects go by the slot that holds their life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SideEffect {
    Begins,
    Ends,
    Pins,
    Unpins,
    Uses(Slot),
    Retires(Slot),
    Frees(Slot),
    /// It frees an object that nobody else has seen, and so leaves no trace of it.
    Discards(Slot),
}

/// One step of a thread.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Move {
    /// What it finds in the word that it reads.
    pub found: Content,
    pub write: Option<(Slot, Content)>,
    pub effects: SmallVec<[SideEffect; 3]>,
    pub next: Local,
}

/// What is known of a thread in one state. One that has ended has no moves.
#[derive(Default)]
pub(crate) struct Options {
    pub reads: Option<Slot>,
    pub moves: Vec<Move>,
    /// Whether the search has ever had to try another thread in its stead.
    pub has_branched: bool,
}

/// One state and one value have led to two different steps.
pub(crate) struct Contradiction;

#[derive(Default)]
pub(crate) struct Behaviour {
    pub slots: Slots,
    options: Vec<Options>,
    by_digest: FxHashMap<u64, Local>,
    is_complete: bool,
}

impl Behaviour {
    pub fn local(&mut self, digest: u64) -> Local {
        *self.by_digest.entry(digest).or_insert_with(|| {
            self.options.push(Options::default());
            Local(self.options.len() as u32 - 1)
        })
    }

    #[inline]
    pub fn of(&self, local: Local) -> &Options {
        &self.options[local.0 as usize]
    }

    /// From now on a new move is a contradiction too.
    pub fn close(&mut self) {
        self.is_complete = true;
    }

    pub fn note_branch(&mut self, local: Local) {
        self.options[local.0 as usize].has_branched = true;
    }

    pub fn add(
        &mut self,
        from: Local,
        reads: Option<Slot>,
        new: Move,
    ) -> Result<(), Contradiction> {
        let options = &mut self.options[from.0 as usize];
        if options.moves.is_empty() {
            options.reads = reads;
        }
        match options.on(new.found) {
            _ if options.reads != reads => return Err(Contradiction),
            Some(known) if *known != new => return Err(Contradiction),
            Some(_) => {}
            None if self.is_complete => return Err(Contradiction),
            None => options.moves.push(new),
        }
        Ok(())
    }
}

impl Options {
    #[inline]
    pub fn on(&self, found: Content) -> Option<&Move> {
        self.moves.iter().find(|known| known.found == found)
    }
}
