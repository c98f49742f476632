//! The control word that guards a node, a queue or a cell: a version, a lock and TDSL's two flags.

pub(crate) mod flaws;

use txfuzz_sync::atomic::AtomicU64;
use txfuzz_sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::aside::flaw;
use flaws::*;

const LOCKED: u64 = 1;
const DELETED: u64 = 2;
const SINGLETON: u64 = 4;
const VERSION_SHIFT: u32 = 3;

/// One value of a [`Control`]. Judging all its parts from a single load is what makes it safe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Word(u64);

impl Word {
    /// What a transaction leaves on what it changed.
    pub(crate) fn committed(version: u64) -> Self {
        Self(version << VERSION_SHIFT)
    }

    /// What a singleton leaves. It does not advance the clock, so the flag stands for "and a half".
    pub(crate) fn by_singleton(now: u64) -> Self {
        Self(now << VERSION_SHIFT | SINGLETON)
    }

    pub(crate) fn deleted_if(self, is_deleted: bool) -> Self {
        Self(if is_deleted { self.0 | DELETED } else { self.0 })
    }

    pub(crate) fn version(self) -> u64 {
        self.0 >> VERSION_SHIFT
    }

    pub(crate) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    fn if_unlocked(self) -> Option<Self> {
        (!self.is_locked()).then_some(self)
    }

    pub(crate) fn is_deleted(self) -> bool {
        self.0 & DELETED != 0
    }

    pub(crate) fn is_by_singleton(self) -> bool {
        self.0 & SINGLETON != 0
    }
}

/// An atomic [`Word`]. Only the holder of its lock changes it, or the fields that it guards.
///
/// Locking and looking are `SeqCst`: of two commits that each lock what the other has read, one must
/// see the other's lock.
#[derive(Debug, Default)]
pub(crate) struct Control(AtomicU64);

impl Control {
    pub(crate) fn new(word: Word) -> Self {
        Self(AtomicU64::new(word.0))
    }

    #[track_caller]
    pub(crate) fn load(&self) -> Word {
        Word(self.0.load(SeqCst))
    }

    /// The word, for a commit that has read what it guards. `None` if another commit has locked it.
    #[track_caller]
    pub(crate) fn validate(&self) -> Option<Word> {
        flaw!(VALIDATION_IGNORES_LOCKS => return Some(self.load()));
        flaw!(VALIDATION_SPLITS_WORD => return self.load_in_parts().if_unlocked());
        flaw!(VALIDATION_ACQUIRE_ONLY => return Word(self.0.load(Acquire)).if_unlocked());
        self.load().if_unlocked()
    }

    /// Tries the lock once. Returns the word to unlock with if nothing changes.
    #[track_caller]
    pub(crate) fn try_lock(&self) -> Option<Word> {
        Word(self.0.fetch_or(LOCKED, SeqCst)).if_unlocked()
    }

    /// Unlocks, and leaves `word`.
    #[track_caller]
    pub(crate) fn unlock(&self, word: Word) {
        flaw!(UNLOCK_RELAXED => return self.0.store(word.0, Relaxed));
        // Release: whoever sees the word must see the fields that it stands for.
        self.0.store(word.0, Release);
    }

    /// Calls `fields` between two looks at the word. `None` if a writer was at work.
    ///
    /// `fields` loads with Acquire what writers store with Release. So if it sees a new value, the
    /// second look sees at least that writer's lock, and can be Relaxed.
    #[track_caller]
    pub(crate) fn read<R>(&self, fields: impl FnOnce() -> R) -> Option<(Word, R)> {
        let word = self.load().if_unlocked()?;
        let fields = fields();
        flaw!(READ_SPLITS_WORD => return (self.load_in_parts() == word).then_some((word, fields)));
        let again = Word(self.0.load(Relaxed));
        (again == word).then_some((word, fields))
    }
}

/// A lock that this thread holds. Dropping it unlocks and leaves `word`.
pub(crate) struct Lock<'a> {
    control: &'a Control,
    pub(crate) word: Word,
}

impl<'a> Lock<'a> {
    #[track_caller]
    pub(crate) fn try_take(control: &'a Control) -> Option<Self> {
        control.try_lock().map(|word| Self { control, word })
    }

    /// Unlocks, and leaves `word` for what has changed.
    #[track_caller]
    pub(crate) fn release_as(self, word: Word) {
        std::mem::ManuallyDrop::new(self).control.unlock(word);
    }
}

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        self.control.unlock(self.word);
    }
}

/// Only for flaws.
impl Word {
    pub(crate) fn without_singleton_flag(self) -> Self {
        Self(self.0 & !SINGLETON)
    }
}

/// Only for flaws.
impl Control {
    /// Tests the version and the lock with a load each.
    #[track_caller]
    fn load_in_parts(&self) -> Word {
        Word(self.load().0 & !LOCKED | self.load().0 & LOCKED)
    }

    /// Changes the word without its lock.
    #[track_caller]
    pub(crate) fn clear_singleton_flag(&self) {
        self.0.fetch_and(!SINGLETON, SeqCst);
    }
}
