//! The two values of a `u32` that are set aside, where an `Option` would double its size.

/// Marks a missing index or position. It compares later than every real position.
pub(crate) const NONE: u32 = u32::MAX;

/// The content of a register or text that a relaxation has forgotten. It meets every guard.
pub(crate) const UNKNOWN: u32 = NONE - 1;
