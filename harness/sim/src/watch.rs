//! Tells somebody outside where an execution is, in case it never gets any further.

use txfuzz_subject::{Failure, Thread};
use txfuzz_sync::runtime::Site;

/// A part of an execution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    #[default]
    Build,
    Setup,
    Threads,
    ReadBack,
    /// Of the transactions that lost a conflict.
    Retries,
    TearDown,
}

/// Where the subject's code is about to resume.
#[derive(Clone, Copy, Debug)]
pub struct Whereabouts {
    pub thread: Thread,
    pub(crate) phase: Phase,
    /// The index in the thread's lane.
    pub transaction: usize,
    /// Of the thread's last step in that transaction.
    pub site: Option<Site>,
}

/// Called after every step and every event, and before each piece of building or dropping. A
/// failure that it returns ends the execution there.
pub(crate) type Watcher = Box<dyn FnMut(&Whereabouts) -> Option<Failure>>;
