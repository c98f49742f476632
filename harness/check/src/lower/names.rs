//! Numbers the cells of a history, and the values of each cell.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::value::Value;

/// Numbers for values, each within an object or a cell.
#[derive(Default)]
pub(super) struct Numbers<'h> {
    /// Integers are kept apart, so that the common case follows no pointer.
    integers: FxHashMap<(u32, i64), u32>,
    others: FxHashMap<(u32, &'h Value), u32>,
}

impl<'h> Numbers<'h> {
    /// The number of `value`, which becomes `fresh` if it has none yet.
    #[inline]
    pub fn number(&mut self, scope: u32, value: &'h Value, fresh: u32) -> u32 {
        match value {
            Value::Int(integer) => *self.integers.entry((scope, *integer)).or_insert(fresh),
            _ => *self.others.entry((scope, value)).or_insert(fresh),
        }
    }
}

#[derive(Default)]
pub(super) struct Names<'h> {
    pub cells: Numbers<'h>,
    pub values: Numbers<'h>,
    pub by_cell: Vec<Known<'h>>,
}

/// The values of one cell that can be found without a cache miss in a table of millions.
#[derive(Default)]
pub(super) struct Known<'h> {
    /// The one last asked about, which is mostly the next one too.
    pub recent: Option<(&'h Value, u32)>,
    /// The integers that were the greatest so far when they came. Unique values mostly are.
    pub ascending: SmallVec<[(i64, u32); 1]>,
}

impl Known<'_> {
    #[inline]
    pub fn number(&mut self, integer: i64, fresh: u32) -> Option<u32> {
        if self
            .ascending
            .last()
            .is_none_or(|&(greatest, _)| greatest < integer)
        {
            self.ascending.push((integer, fresh));
            return Some(fresh);
        }
        let (old, new) = self
            .ascending
            .split_at(self.ascending.len().saturating_sub(4));
        let part = if new[0].0 <= integer { new } else { old };
        part.binary_search_by_key(&integer, |&(known, _)| known)
            .ok()
            .map(|place| part[place].1)
    }
}
