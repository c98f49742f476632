//! Mistakes that can be injected into the transactional memories.

use txfuzz_sync::{Breaks, Flaw, Origin};

pub(super) static LOCK_TEST_THEN_SET: Flaw = Flaw::new(
    "lock-test-then-set",
    "A lock is tested with one step and set with another.",
);

pub(super) static SHORT_READ_LOCKS: Flaw = Flaw::new(
    "short-read-locks",
    "A lock that was taken for a read is given up straight after it.",
);

pub(super) static UNDO_OLDEST_FIRST: Flaw = Flaw::new(
    "undo-oldest-first",
    "An abort replays its undo log forward, which leaves a cell that it wrote twice changed.",
);

pub(super) static UNLOCK_BEFORE_UNDO: Flaw = Flaw::new(
    "unlock-before-undo",
    "An abort gives up its locks before it restores the values.",
);

pub(super) static VALIDATE_ONLY_AT_COMMIT: Flaw = Flaw::new(
    "validate-only-at-commit",
    "A read does not validate the earlier ones.",
)
.breaks(Breaks::Opacity);

pub(super) static ABORT_TAKEN_FOR_GRANTED: Flaw = Flaw::new(
    "abort-taken-for-granted",
    "A transaction uses the old value of a writer that committed before it could be aborted.",
);

pub(super) static UPGRADE_UNCHECKED: Flaw = Flaw::new(
    "upgrade-unchecked",
    "A write to a cell that was read does not check that the cell is unchanged.",
);

pub(super) static VALIDATE_BEFORE_LOCK: Flaw = Flaw::new(
    "validate-before-lock",
    "A commit tests the versions, then locks, and then looks only for the locks of others.",
)
.origin(Origin::Paper("Guerraoui and others, 2008"));

pub(super) static TICK_BEFORE_LOCK: Flaw = Flaw::new(
    "tick-before-lock",
    "A commit advances the clock before it locks its writes.",
);

pub(super) static READ_SKIPS_VERSION: Flaw = Flaw::new(
    "read-skips-version",
    "A read leaves the version test to the commit.",
)
.breaks(Breaks::Opacity);

pub(super) static VALUE_LOAD_RELAXED: Flaw = Flaw::new(
    "value-load-relaxed",
    "A read loads the value Relaxed, so its recheck can miss the writer of what it saw.",
)
.needs_weak_memory();

pub(super) static READ_ONLY_UNVALIDATED: Flaw = Flaw::new(
    "read-only-unvalidated",
    "A transaction without writes commits without validation.",
);

pub(super) static START_COUNTS_UNFINISHED: Flaw = Flaw::new(
    "start-counts-unfinished",
    "A new transaction takes a commit that is still writing for finished.",
);

pub(super) static LAST_COMMITTER_WINS: Flaw = Flaw::new(
    "last-committer-wins",
    "A commit overwrites a version that is newer than its snapshot.",
)
.breaks(Breaks::SnapshotIsolation);

pub(super) static SNAPSHOT_IGNORES_LOCK: Flaw = Flaw::new(
    "read-ignores-lock",
    "A read does not wait for a commit that is still adding its versions.",
)
.breaks(Breaks::SnapshotIsolation);

pub(super) static SNAPSHOT_TICK_BEFORE_LOCK: Flaw = Flaw::new(
    "time-before-lock",
    "A commit takes its time before its locks, and so adds versions to open snapshots.",
)
.breaks(Breaks::SnapshotIsolation);
