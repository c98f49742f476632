//! Mistakes that can be injected into the LFTT sets.

use txfuzz_sync::{Breaks, Flaw, Origin};

pub(super) static NO_LOGICAL_STATUS: Flaw = Flaw::new(
    "no-logical-status",
    "A stamp counts even if its transaction aborted.",
)
.origin(Origin::Paper("Peterson and Dechev, 2017"));

pub(super) static OWN_STAMP_MISREAD: Flaw = Flaw::new(
    "own-stamp-misread",
    "A transaction takes its own earlier stamps for aborted ones.",
)
.origin(Origin::PublishedCode);

pub(super) static ABORT_STATE_FROM_OP: Flaw = Flaw::new(
    "abort-state-from-op",
    "An aborted stamp undoes only its own operation, not the earlier ones on that key.",
);

pub(super) static CONTAINS_LEAVES_NO_STAMP: Flaw = Flaw::new(
    "contains-leaves-no-stamp",
    "A `contains` that finds its key does not stamp the node.",
);

pub(super) static LOCAL_VERDICT: Flaw = Flaw::new(
    "local-verdict",
    "The owner reports how its own steps went instead of reading the status.",
)
.origin(Origin::PublishedCode);

pub(super) static NO_CYCLE_CHECK: Flaw = Flaw::new(
    "no-cycle-check",
    "A thread helps a transaction that it is already in the middle of.",
)
.breaks(Breaks::Progress);

pub(super) static STALE_STAMP_FAILURE: Flaw = Flaw::new(
    "stale-stamp-failure",
    "An operation is refused on a stamp that was loaded before its transaction ended.",
)
.breaks(Breaks::Opacity);

pub(super) static UNLINK_BY_KEY: Flaw = Flaw::new(
    "unlink-by-key",
    "The sweep looks its victim up again by key, and may remove a newer node.",
)
.origin(Origin::PublishedCode);

pub(super) static HELPER_REDOES_OP: Flaw = Flaw::new(
    "helper-redoes-op",
    "A slow helper stamps an operation over a later one of the same transaction.",
)
.origin(Origin::PublishedCode);

pub(super) static PRESTAMPED_LINK: Flaw = Flaw::new(
    "prestamped-link",
    "An insert links its node with the stamp already in place.",
)
.origin(Origin::PublishedCode);

pub(super) static COUNT_REVIVED: Flaw = Flaw::new(
    "count-revived",
    "A helper takes a share of a descriptor whose count has reached zero.",
)
.breaks(Breaks::MemorySafety);

pub(super) static CYCLE_CHECK_CALLER_ONLY: Flaw = Flaw::new(
    "cycle-check-caller-only",
    "The cycle check looks one transaction back, so it sees only rings of two.",
)
.breaks(Breaks::Progress);

pub(super) static CYCLE_CHECK_OWN_ONLY: Flaw = Flaw::new(
    "cycle-check-own-only",
    "The cycle check sees only rings through the thread's own transaction.",
)
.breaks(Breaks::Progress);

pub(super) static CYCLE_ABORT_OVERWRITES: Flaw = Flaw::new(
    "cycle-abort-overwrites",
    "A ring is broken by a plain store, which can abort a transaction that has committed.",
);

pub(super) static HELP_DEPTH_CAPPED: Flaw = Flaw::new(
    "help-depth-capped",
    "The help stack holds three transactions; the stamp of a fourth is taken for aborted.",
);
