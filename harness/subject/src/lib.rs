//! What is tested, and with what: entries, targets, scenarios, schedules and their files.
//!
//! A [`Target`] is what runs, an [`Input`] is what it runs, and a [`Case`] is the two as a file.
//!
//! This is a part of txfuzz, and no public API: it changes with the crates that use it. Users start at
//! `txfuzz-explore`.

#![allow(missing_docs, reason = "no public API")]

mod access;
mod attempt;
mod bytes;
mod condition;
mod edit;
mod entry;
mod error;
mod failure;
mod hashing;
mod program;
mod scenario;
mod schedule;
mod script;
mod site;
mod store;
mod style;
mod subject;
mod target;
mod thread;

pub use self::access::{Access, AccessKind};
pub use self::attempt::{Attempt, Instance, Journal, Stamp};
pub use self::condition::{Condition, MemoryModel};
pub use self::entry::SubjectEntry;
pub use self::error::Error;
pub use self::failure::{Failure, Kind};
pub use self::hashing::{hash_event, history_hash, scrambled};
pub use self::program::{Log, Manner, Process, break_invariant};
pub use self::scenario::Scenario;
pub use self::scenario::generate::Generator;
pub use self::scenario::read_back::read_back;
pub use self::scenario::transaction::{Call, Form, Transaction};
pub use self::scenario::vocabulary::Vocabulary;
pub use self::schedule::{Anchor, Input, Lag, Lasso, Schedule, Slice, Tail, Turn};
pub use self::script::Script;
pub use self::site::SiteHash;
pub use self::site::{short_site, site_text};
pub use self::store::case::Case;
pub use self::store::files::{case_files, digest, file_safe, write_atomically};
pub use self::style::{Abort, Style};
pub use self::subject::Subject;
pub use self::target::{Criterion, Target};
pub use self::thread::{Position, Thread, Threads};
