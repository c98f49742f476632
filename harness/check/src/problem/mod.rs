//! What every condition is reduced to: find an order of transactions in which each one's guards hold.
//!
//! The state is an array of cells. Whatever else a condition demands (program order, the edges of
//! a spec, the write locks of snapshot isolation) is expressed as guards on auxiliary cells.

pub(crate) mod texts;

use std::rc::Rc;

use self::texts::Texts;
use crate::event::Op;
use crate::history::eras::Eras;
use crate::model::state::State;
use crate::sentinel::NONE;

/// What a step does to its cell. Values and items are numbered so that no two cells share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Is(u32),
    IsNot(u32),
    Set(u32),
    /// Stores the second value if the register holds the first.
    Swap(u32, u32),
    /// Makes a register or a text [`UNKNOWN`](crate::sentinel::UNKNOWN).
    Forget,
    /// A result that no state gives.
    Never,
    TextIs(u32),
    TextSet(u32),
    Append(u32),
    Enqueue(u32),
    Dequeue(u32),
    DequeueAny,
    IsEmpty(bool),
    /// A call of a user's model, and whether its result counts.
    Call(u32, bool),
}

impl Action {
    #[inline]
    pub fn mutates(self) -> bool {
        use Action::{Is, IsEmpty, IsNot, Never, TextIs};
        !matches!(self, Is(_) | IsNot(_) | Never | TextIs(_) | IsEmpty(_))
    }

    /// The same effect without the guard, if there is an effect.
    pub fn unguarded(self) -> Option<Self> {
        match self {
            Self::Dequeue(_) => Some(Self::DequeueAny),
            Self::Call(call, _) => Some(Self::Call(call, false)),
            _ => self.mutates().then_some(self),
        }
    }

    pub fn is_guarded(self) -> bool {
        self.unguarded() != Some(self)
    }

    /// The value or item that this action tells apart from the others.
    #[inline]
    pub fn mention(self) -> Option<u32> {
        match self {
            Self::Is(value) | Self::IsNot(value) | Self::Swap(value, _) | Self::Dequeue(value) => {
                Some(value)
            }
            _ => None,
        }
    }

    /// The value or item that this action may store.
    #[inline]
    pub fn product(self) -> Option<u32> {
        match self {
            Self::Set(value) | Self::Swap(_, value) | Self::Enqueue(value) => Some(value),
            _ => None,
        }
    }

    pub fn renumbered(self, mut renumber: impl FnMut(u32) -> u32) -> Self {
        match self {
            Self::Is(value) => Self::Is(renumber(value)),
            Self::IsNot(value) => Self::IsNot(renumber(value)),
            Self::Set(value) => Self::Set(renumber(value)),
            Self::Swap(old, new) => Self::Swap(renumber(old), renumber(new)),
            Self::Enqueue(item) => Self::Enqueue(renumber(item)),
            Self::Dequeue(item) => Self::Dequeue(renumber(item)),
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Step {
    pub cell: u32,
    pub action: Action,
    /// An earlier step of the same transaction may have changed the cell.
    pub after_own: bool,
    /// Its effect is rolled back, as in an aborted transaction. Such steps come first.
    pub fleeting: bool,
}

impl Step {
    pub fn new(cell: u32, action: Action) -> Self {
        Self {
            cell,
            action,
            after_own: false,
            fleeting: false,
        }
    }

    #[inline]
    pub fn writes(&self) -> bool {
        self.action.mutates() && !self.fleeting
    }
}

/// What a [`Txn`] stands for in the history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Its source, taking effect.
    Commit,
    /// Its source, undone at once.
    Abort,
    /// Bookkeeping, such as the moment of a snapshot.
    Helper,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Txn {
    /// The index of the transaction in the history.
    pub source: u32,
    pub begin: u32,
    /// [`NONE`] if it precedes nothing, as is so for every optional one.
    pub end: u32,
    /// The position of its last operation.
    pub last_op: u32,
    pub role: Role,
    /// It may be left out of the order.
    pub optional: bool,
    pub read_only: bool,
    first_step: u32,
    last_step: u32,
}

impl Txn {
    pub fn new(source: u32, begin: u32, last_op: u32, end: u32) -> Self {
        Self {
            source,
            begin,
            end,
            last_op,
            role: Role::Commit,
            optional: false,
            read_only: true,
            first_step: 0,
            last_step: 0,
        }
    }

    pub fn acting_as(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub fn made_optional(self) -> Self {
        Self {
            optional: true,
            end: NONE,
            ..self
        }
    }

    #[inline]
    pub fn precedes(&self, other: &Self) -> bool {
        self.end < other.begin
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    Register,
    /// A register that encodes an ordering constraint, not data.
    Auxiliary,
    /// A string or a list that grows at its end.
    Text,
    Queue,
    /// A user's model; `initial` indexes [`Tables::models`].
    Model,
}

impl CellKind {
    pub fn is_register(self) -> bool {
        matches!(self, Self::Register | Self::Auxiliary)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub kind: CellKind,
    pub initial: u32,
    /// The source transaction whose read gave the order of a list's items, or [`NONE`].
    pub witness: u32,
    /// The position of an event that touches it, or [`NONE`] if it is auxiliary.
    pub named_at: u32,
}

/// What a problem shares with all that are derived from it.
#[derive(Debug, Default)]
pub(crate) struct Tables {
    pub texts: Texts,
    pub calls: Vec<Op>,
    pub models: Vec<State>,
    pub eras: Eras,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    /// The required ones by their end, and then the optional ones. This is the likely order.
    pub txns: Vec<Txn>,
    pub steps: Vec<Step>,
    pub cells: Vec<Cell>,
    /// How many values and items there are.
    pub values: u32,
    /// The initial items of the queues, each with its cell, front first.
    pub queued: Vec<(u32, u32)>,
    pub tables: Rc<Tables>,
}

impl Problem {
    #[inline]
    pub fn txn(&self, id: u32) -> &Txn {
        &self.txns[id as usize]
    }

    #[inline]
    pub fn steps_of(&self, txn: &Txn) -> &[Step] {
        &self.steps[txn.first_step as usize..txn.last_step as usize]
    }

    #[inline]
    pub fn steps(&self, id: u32) -> &[Step] {
        self.steps_of(self.txn(id))
    }

    #[inline]
    pub fn kind(&self, cell: u32) -> CellKind {
        self.cells[cell as usize].kind
    }

    pub fn ids(&self) -> std::ops::Range<u32> {
        0..self.txns.len() as u32
    }

    /// How many transactions every order must hold.
    pub fn required(&self) -> u32 {
        self.txns.partition_point(|txn| !txn.optional) as u32
    }

    /// Whether real time orders any transactions.
    pub fn is_timed(&self) -> bool {
        self.txns.first().is_some_and(|txn| txn.end != NONE)
    }

    /// Adds `txn`, made of the steps from `first_step` on, unless it could never make a difference.
    pub fn seal(&mut self, txn: Txn, first_step: usize) {
        let steps = &self.steps[first_step..];
        let read_only = !steps.iter().any(Step::writes);
        if txn.optional && (read_only || steps.iter().any(|step| step.action == Action::Never)) {
            return self.steps.truncate(first_step);
        }
        let (first_step, last_step) = (first_step as u32, self.steps.len() as u32);
        self.txns.push(Txn {
            read_only,
            first_step,
            last_step,
            ..txn
        });
    }

    /// Puts the transactions into the likely order. Ties keep the order that they had.
    pub fn sorted(mut self) -> Self {
        let key = |txn: &Txn| (txn.optional, txn.end);
        if !self.txns.is_sorted_by_key(key) {
            self.txns.sort_by_key(key);
        }
        self
    }

    /// The same problem with other intervals.
    pub fn retimed(&self, interval: impl Fn(&Txn) -> (u32, u32)) -> Self {
        let mut problem = self.clone();
        for txn in &mut problem.txns {
            (txn.begin, txn.end) = interval(txn);
        }
        problem.sorted()
    }

    /// The interval of `txn` where nothing of real time binds it but its era.
    pub fn widest(&self, txn: &Txn) -> (u32, u32) {
        let (begin, end) = self.tables.eras.span(txn.source);
        (begin, end.max(txn.end))
    }

    /// The same problem with nothing of real time but the eras.
    pub fn timeless(&self) -> Self {
        self.retimed(|txn| self.widest(txn))
    }
}
