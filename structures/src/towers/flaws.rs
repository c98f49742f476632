//! Mistakes in the building and unlinking of towers.

use txfuzz_sync::{Breaks, Flaw};

pub(crate) static RETIRE_LINKED_TOWER: Flaw = Flaw::new(
    "retire-linked-tower",
    "Unlinking the bottom level retires a node, although its builder may yet link it higher up.",
)
.breaks(Breaks::MemorySafety);

pub(crate) static TOWER_KEEPS_OLD_SUCCESSOR: Flaw = Flaw::new(
    "tower-keeps-old-successor",
    "A builder that retries a level leaves its own pointer at the successor of the first try.",
)
.breaks(Breaks::MemorySafety);

pub(crate) static TOWER_SKIPS_BUSY_LEVEL: Flaw = Flaw::new(
    "tower-skips-busy-level",
    "A builder that loses the race for a level leaves it out and goes on with the next.",
)
.breaks(Breaks::MemorySafety);

pub(crate) static TOWER_BUILT_DOWNWARD: Flaw = Flaw::new(
    "tower-built-downward",
    "A builder links the highest level first, so searches step down to levels not yet linked.",
)
.breaks(Breaks::MemorySafety);

pub(crate) static GAP_ACQUIRE_ONLY: Flaw = Flaw::new(
    "gap-acquire-only",
    "Searches load the bottom level with Acquire, so two can see two inserts in opposite orders.",
)
.breaks(Breaks::Opacity)
.needs_weak_memory();

pub(crate) static SHORTCUT_LINK_RELAXED: Flaw = Flaw::new(
    "shortcut-link-relaxed",
    "A shortcut is linked Relaxed, so a search can reach a node before its initialisation.",
)
.breaks(Breaks::MemorySafety)
.needs_weak_memory();
