//! Numbers the threads of a file.

use rustc_hash::FxHashMap;

use crate::value::Value;

/// Threads that a file numbers below this keep their numbers.
const FIRST_SPARE: u32 = 4_000_000_000;

#[derive(Default)]
pub(super) struct Threads {
    renamed: FxHashMap<Value, u32>,
    spares: u32,
}

impl Threads {
    #[inline]
    pub fn number(&mut self, name: &Value) -> u32 {
        let kept = name
            .as_int()
            .and_then(|number| u32::try_from(number).ok())
            .filter(|&number| number < FIRST_SPARE);
        self.renamed
            .get(name)
            .copied()
            .or(kept)
            .unwrap_or_else(|| self.renumber(name))
    }

    /// Gives `name` a number that has not been used.
    pub fn renumber(&mut self, name: &Value) -> u32 {
        let number = FIRST_SPARE + self.spares;
        self.spares += 1;
        self.renamed.insert(name.clone(), number);
        number
    }
}
