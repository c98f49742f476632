//! Names for words and addresses that hold in other executions too.

use std::hash::BuildHasher;
use std::num::NonZeroU64;

use rustc_hash::FxBuildHasher;

use crate::machine::heap::ObjectId;
use crate::machine::state::{Cell, Machine};
use crate::step::CellId;

/// Where an address lies, in terms that hold in other executions too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place<Object = ObjectId> {
    /// In a tracked object, at an offset.
    Object(Object, usize),
    /// In the subject's own value, at an offset.
    Subject(usize),
    /// Elsewhere, in a word that the set-up has met.
    Setup(CellId),
}

impl Place {
    /// The same place, with another name for its object.
    pub fn map<Name>(self, name: impl FnOnce(ObjectId) -> Name) -> Place<Name> {
        match self {
            Self::Object(object, offset) => Place::Object(name(object), offset),
            Self::Subject(offset) => Place::Subject(offset),
            Self::Setup(cell) => Place::Setup(cell),
        }
    }
}

impl Machine {
    /// A hash of the word's [place](Self::place_of_cell) that is alike in every execution.
    pub fn cell_identity(&self, cell: CellId) -> Option<NonZeroU64> {
        let place = self
            .place_of_cell(cell)?
            .map(|object| self.heap.identity(object));
        Some(NonZeroU64::MIN | FxBuildHasher.hash_one(place))
    }

    /// Where `address` lies, if in a tracked object or in the subject.
    pub fn place_of(&self, address: usize) -> Option<Place> {
        match self.heap.containing(address) {
            Some((object, offset)) => Some(Place::Object(object, offset)),
            None => (self.subject.contains(&address))
                .then(|| Place::Subject(address - self.subject.start)),
        }
    }

    /// Where a word lies, if other executions could tell that it is the same.
    pub fn place_of_cell(&self, cell: CellId) -> Option<Place> {
        let Cell {
            address, object, ..
        } = self.cells[cell.index()];
        match object {
            Some((object, offset)) => Some(Place::Object(object, offset)),
            None if self.subject.contains(&address) => {
                Some(Place::Subject(address - self.subject.start))
            }
            None => (cell.index() < self.setup_cells).then_some(Place::Setup(cell)),
        }
    }

    /// A name for a word that is the same in every run, such as `Node#2+16`.
    pub fn cell_name(&self, cell: CellId) -> String {
        if let Some(place) = self.cells[cell.index()].object {
            return self.name_within(place);
        }
        let outside = self.cells[..=cell.index()]
            .iter()
            .filter(|cell| cell.object.is_none());
        format!("word#{}", outside.count())
    }

    /// The name of a place inside a tracked object.
    pub fn address_name(&self, address: usize) -> Option<String> {
        Some(self.name_within(self.heap.containing(address)?))
    }

    fn name_within(&self, (object, offset): (ObjectId, usize)) -> String {
        match offset {
            0 => self.heap.name(object),
            _ => format!("{}+{offset}", self.heap.name(object)),
        }
    }
}
