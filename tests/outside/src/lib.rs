//! Crates from crates.io, unmodified, as subjects.

mod cache;
mod redb;
mod skipdb;
mod stm;
mod store;
#[cfg(test)]
mod verdicts;

use txfuzz_explore::Entry;

pub fn subjects() -> Vec<Entry> {
    let mut subjects = vec![cache::entry::<true>(), stm::entry(), redb::entry()];
    subjects.extend(skipdb::entries());
    subjects
}
