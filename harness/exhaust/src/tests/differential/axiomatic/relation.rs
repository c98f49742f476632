//! Binary relations on the events of one execution.

use std::ops::BitOr;

/// A bit for each event.
pub type Events = u64;

pub const MAX_EVENTS: usize = Events::BITS as usize;

pub fn members(mut events: Events) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (events != 0).then(|| events.trailing_zeros() as usize)?;
        events &= events - 1;
        Some(first)
    })
}

/// The successors of each event.
#[derive(Clone)]
pub struct Relation(smallvec::SmallVec<[Events; 24]>);

impl Relation {
    pub fn new(size: usize, holds: impl Fn(usize, usize) -> bool) -> Self {
        let row = |a| (0..size).fold(0, |row, b| row | Events::from(holds(a, b)) << b);
        Self((0..size).map(row).collect())
    }

    pub fn empty(size: usize) -> Self {
        Self(smallvec::smallvec![0; size])
    }

    pub fn add(&mut self, a: usize, b: usize) {
        self.0[a] |= 1 << b;
    }

    pub fn has(&self, a: usize, b: usize) -> bool {
        self.0[a] >> b & 1 == 1
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        let rows = self.0.iter().enumerate();
        rows.flat_map(|(a, &row)| members(row).map(move |b| (a, b)))
    }

    /// The pairs that lead from one of `from` to one of `to`.
    pub fn between(&self, from: Events, to: Events) -> Self {
        let row = |(a, row): (usize, &Events)| if from >> a & 1 == 1 { row & to } else { 0 };
        Self(self.0.iter().enumerate().map(row).collect())
    }

    /// Composition.
    pub fn then(&self, next: &Self) -> Self {
        let row = |&row| members(row).fold(0, |all, b| all | next.0[b]);
        Self(self.0.iter().map(row).collect())
    }

    /// The same, with each of `events` related to itself.
    pub fn or_staying(mut self, events: Events) -> Self {
        members(events).for_each(|event| self.add(event, event));
        self
    }

    pub fn transitive(mut self) -> Self {
        let rows = &mut self.0[..];
        for via in 0..rows.len() {
            let onwards = rows[via];
            rows.iter_mut()
                .for_each(|row| *row |= onwards * (*row >> via & 1));
        }
        self
    }

    pub fn is_irreflexive(&self) -> bool {
        (0..self.0.len()).all(|event| !self.has(event, event))
    }

    pub fn is_acyclic(&self) -> bool {
        self.clone().transitive().is_irreflexive()
    }
}

impl BitOr<&Self> for Relation {
    type Output = Self;

    fn bitor(mut self, other: &Self) -> Self {
        self.0
            .iter_mut()
            .zip(&other.0)
            .for_each(|(row, more)| *row |= more);
        self
    }
}
