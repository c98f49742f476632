//! What a program tells the race detectors.

use txfuzz_sync::runtime::Site;

/// Something that a program did, as far as races go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessKind {
    /// It read or wrote `value` in `cell`, inside a transaction unless `is_plain`.
    #[allow(missing_docs, reason = "the variant's line says it")]
    Touch {
        cell: usize,
        value: i64,
        writes: bool,
        is_plain: bool,
    },
    /// Its transaction asks to commit.
    Offer,
    /// Its transaction has ended, and whether by a commit.
    End(bool),
    /// It took this lock.
    Lock(usize),
    /// It is about to release this lock.
    Unlock(usize),
}

#[derive(Clone, Copy)]
pub struct Access {
    pub kind: AccessKind,
    pub site: Site,
}
