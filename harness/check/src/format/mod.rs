//! History files.

mod write;
