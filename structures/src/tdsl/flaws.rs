//! Mistakes that can be injected into the TDSL map and queue.

use txfuzz_sync::{Breaks, Flaw, Origin};

pub(super) static QUEUE_NO_LOCK: Flaw = Flaw::new(
    "queue-no-lock",
    "Neither a dequeue nor a commit locks the queue.",
)
.origin(Origin::Paper("Peterson and Dechev, 2017"));

pub(super) static DEQUEUE_OVERRUN: Flaw = Flaw::new(
    "dequeue-overrun",
    "After a dequeue past the last shared item, the commit removes nothing.",
)
.origin(Origin::PublishedCode);

pub(super) static GET_SKIPS_NODE: Flaw = Flaw::new(
    "get-skips-node",
    "A get depends on the predecessor only, and loads the value unchecked.",
)
.origin(Origin::PublishedCode);

pub(super) static SINGLETON_INSERT_UNMARKED: Flaw = Flaw::new(
    "singleton-insert-unmarked",
    "A singleton insert leaves the version of the predecessor as it was.",
)
.origin(Origin::PublishedCode);

pub(super) static ABORT_KEEPS_QUEUE_LOCK: Flaw = Flaw::new(
    "abort-keeps-queue-lock",
    "An abort does not unlock a queue that the transaction has dequeued from.",
)
.breaks(Breaks::Progress)
.origin(Origin::PublishedCode);

pub(super) static QUEUE_TEST_BEFORE_LOCK: Flaw = Flaw::new(
    "queue-test-before-lock",
    "The queue's version is tested before its lock is taken.",
)
.breaks(Breaks::Opacity)
.origin(Origin::PublishedCode);

pub(super) static NEW_NODE_VERSION_ZERO: Flaw = Flaw::new(
    "new-node-version-zero",
    "A commit leaves its new nodes at version zero, where older transactions can enter.",
)
.breaks(Breaks::Opacity)
.origin(Origin::PublishedCode);

pub(super) static SINGLETON_GET_IGNORES_LOCK: Flaw = Flaw::new(
    "singleton-get-ignores-lock",
    "A singleton get loads the value of a locked node, and so sees half a commit.",
)
.breaks(Breaks::StrictSerializability)
.origin(Origin::PublishedCode);

pub(super) static VALIDATION_CLEARS_FLAG: Flaw = Flaw::new(
    "validation-clears-flag",
    "Validation clears the singleton flag of the node that it rejects.",
)
.origin(Origin::PublishedCode);

pub(super) static SINGLETON_EARLY_CLOCK: Flaw = Flaw::new(
    "singleton-early-clock",
    "A singleton on the map loads the clock before it locks.",
);

pub(super) static RETIRE_BEFORE_UNINDEX: Flaw = Flaw::new(
    "retire-before-unindex",
    "A node is retired on leaving the list, while the index still leads to it.",
)
.breaks(Breaks::MemorySafety);

pub(super) static CLOCK_BUMP_BY_STORE: Flaw = Flaw::new(
    "clock-bump-by-store",
    "A transaction that meets a singleton's mark stores its own time plus one into the clock.",
)
.breaks(Breaks::Progress);

pub(super) static SINGLETON_KEEPS_OLD_MARK: Flaw = Flaw::new(
    "singleton-keeps-old-mark",
    "A singleton put does not load the clock if the node carries a singleton's mark already.",
);

pub(super) static REMOVE_CLOCK_BETWEEN_LOCKS: Flaw = Flaw::new(
    "remove-clock-between-locks",
    "A singleton remove loads the clock after its first lock, but before its second.",
);

pub(super) static QUEUE_ABORT_CLEARS_FLAG: Flaw = Flaw::new(
    "queue-abort-clears-flag",
    "A transaction that rejects the queue's version unlocks it without the singleton flag.",
)
.breaks(Breaks::Opacity);

pub(super) static QUEUE_SINGLETON_EARLY_CLOCK: Flaw = Flaw::new(
    "queue-singleton-early-clock",
    "A singleton on the queue loads the clock before it waits for the lock.",
)
.breaks(Breaks::Opacity);

pub(super) static SINGLETON_CLOCK_RELAXED: Flaw = Flaw::new(
    "singleton-clock-relaxed",
    "A singleton loads the clock Relaxed, and so can mark its nodes with a time that has passed.",
)
.needs_weak_memory();
