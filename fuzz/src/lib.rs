//! What the targets share.

use txfuzz_explore::Entry;

/// The built-in subject called `name`.
pub fn subject(name: &str) -> Entry {
    let mut subjects = txfuzz_structures::subjects().into_iter();
    subjects
        .find(|entry| entry.name() == name)
        .expect("a target names a built-in subject")
}
