//! Words that stand in for shared memory which has no room for a [`Word`].

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;

use super::interface::Word;

thread_local! {
    // Empty outside a simulation, so it needs no destructor.
    static WORDS: RefCell<ManuallyDrop<BTreeMap<usize, Box<Word>>>> =
        const { RefCell::new(ManuallyDrop::new(BTreeMap::new())) };
}

/// Calls `action` with the word for `address`. Only for use in a simulation.
pub(crate) fn with<R>(address: usize, action: impl FnOnce(&Word) -> R) -> R {
    let word = WORDS.with_borrow_mut(|words| &raw const **words.entry(address).or_default());
    // SAFETY: the box stays until the simulation is over, and `action` runs within it.
    action(unsafe { &*word })
}

pub(super) fn clear() {
    WORDS.with_borrow_mut(|words| words.clear());
}
