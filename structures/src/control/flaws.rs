//! Mistakes in the use of a control word.

use txfuzz_sync::{Breaks, Flaw};

pub(crate) static VALIDATION_IGNORES_LOCKS: Flaw = Flaw::new(
    "validation-ignores-locks",
    "Validation passes a word that another commit has locked.",
);

pub(crate) static VALIDATION_SPLITS_WORD: Flaw = Flaw::new(
    "validation-splits-word",
    "Validation tests the version with one load and the lock with a later one.",
);

pub(crate) static READ_SPLITS_WORD: Flaw = Flaw::new(
    "read-splits-word",
    "A read rechecks the version with one load and the lock with a later one.",
)
.breaks(Breaks::Opacity);

pub(crate) static UNLOCK_RELAXED: Flaw = Flaw::new(
    "unlock-relaxed",
    "Unlocking is Relaxed, so a reader can pair the new version with an old value.",
)
.needs_weak_memory();

pub(crate) static VALIDATION_ACQUIRE_ONLY: Flaw = Flaw::new(
    "validation-acquire-only",
    "Validation loads with Acquire, so two commits can each miss the other's lock.",
)
.needs_weak_memory();
