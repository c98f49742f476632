//! A transaction's private notes on cells.

use smallvec::SmallVec;

/// A note for each of a few cells, in order of first use.
pub(super) struct Buffer<T>(SmallVec<[(usize, T); 4]>);

impl<T> Buffer<T> {
    pub(super) fn new() -> Self {
        Self(SmallVec::new())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn get(&self, cell: usize) -> Option<&T> {
        self.iter()
            .find_map(|(at, note)| (at == cell).then_some(note))
    }

    pub(super) fn set(&mut self, cell: usize, note: T) {
        match self.0.iter_mut().find(|(at, _)| *at == cell) {
            Some((_, old)) => *old = note,
            None => self.0.push((cell, note)),
        }
    }

    /// Sets the note of `cell` unless it has one.
    pub(super) fn add(&mut self, cell: usize, note: T) {
        if self.get(cell).is_none() {
            self.0.push((cell, note));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        self.0.iter().map(|(cell, note)| (*cell, note))
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|&(cell, _)| cell)
    }

    pub(super) fn drain(&mut self) -> impl Iterator<Item = (usize, T)> {
        self.0.drain(..)
    }
}
