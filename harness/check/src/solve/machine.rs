//! Runs transactions on the cells of a problem, undoes them, and fingerprints the state.

use rustc_hash::FxHashMap;

use super::models::Models;
use crate::problem::{Action, CellKind, Problem, Step, Txn};
use crate::sentinel::{NONE, UNKNOWN};

/// A pseudo-random 128-bit code for a triple. A set's fingerprint is the XOR of its members' codes.
#[inline]
pub(super) fn code(first: u32, second: u32, third: u32) -> u128 {
    // The finaliser of SplitMix64.
    fn mix(mut word: u64) -> u64 {
        word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        word ^ word >> 31
    }
    let pair = u64::from(first) << 32 | u64::from(second);
    let inner = mix(pair.wrapping_add(0x9e37_79b9_7f4a_7c15));
    let low = mix(inner ^ u64::from(third));
    u128::from(mix(low.wrapping_add(pair) ^ 0xd1b5_4a32_d192_ed03)) << 64 | u128::from(low)
}

/// A point to undo to.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    changes: u32,
    // Halves, because a `u128` would pad every frame of the search.
    fingerprint: [u64; 2],
}

#[derive(Clone, Copy)]
enum Change {
    Replaced { cell: u32, old: u32 },
    Pushed { cell: u32 },
}

pub(super) struct Machine<'p> {
    problem: &'p Problem,
    /// For a queue, the place of its front item.
    cells: Vec<u32>,
    /// Every item that each queue has held.
    queues: FxHashMap<u32, Vec<u32>>,
    models: Models,
    changes: Vec<Change>,
    /// How many steps still to come mention each value. Those that none does are all alike.
    mentions: Vec<u32>,
    /// Relative to the initial state.
    fingerprint: u128,
}

impl<'p> Machine<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let mut models = Models::default();
        let mut queues: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for &(cell, item) in &problem.queued {
            queues.entry(cell).or_default().push(item);
        }
        let initial = problem.cells.iter().map(|cell| match cell.kind {
            CellKind::Model => {
                models.number(vec![problem.tables.models[cell.initial as usize].clone()])
            }
            _ => cell.initial,
        });
        let cells = initial.collect();
        let mut mentions = vec![0; problem.values as usize];
        for value in problem
            .steps
            .iter()
            .filter_map(|step| step.action.mention())
        {
            mentions[value as usize] += 1;
        }
        Self {
            problem,
            cells,
            queues,
            models,
            changes: Vec::new(),
            mentions,
            fingerprint: 0,
        }
    }

    #[inline]
    pub fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    #[inline]
    pub fn content(&self, cell: u32) -> u32 {
        self.cells[cell as usize]
    }

    pub fn models(&mut self) -> &mut Models {
        &mut self.models
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        let fingerprint = [self.fingerprint as u64, (self.fingerprint >> 64) as u64];
        Mark {
            changes: self.changes.len() as u32,
            fingerprint,
        }
    }

    #[inline]
    pub fn has_changed(&self, mark: Mark) -> bool {
        self.changes.len() > mark.changes as usize
    }

    /// The cells that were overwritten since `mark`, each with what it held.
    #[inline]
    pub fn overwritten(&self, mark: Mark) -> impl Iterator<Item = (u32, u32)> {
        self.changes[mark.changes as usize..]
            .iter()
            .filter_map(|change| match *change {
                Change::Replaced { cell, old } => Some((cell, old)),
                Change::Pushed { .. } => None,
            })
    }

    #[inline]
    pub fn undo(&mut self, mark: Mark) {
        for change in self.changes.drain(mark.changes as usize..).rev() {
            match change {
                Change::Replaced { cell, old } => self.cells[cell as usize] = old,
                Change::Pushed { cell } => drop(self.queues.entry(cell).or_default().pop()),
            }
        }
        self.fingerprint = u128::from(mark.fingerprint[1]) << 64 | u128::from(mark.fingerprint[0]);
    }

    /// Runs `txn`, or leaves the state as it was and returns the step whose guard failed.
    #[inline]
    pub fn run(&mut self, txn: &Txn) -> Result<(), &'p Step> {
        let mark = self.mark();
        let mut fleeting = false;
        for step in self.problem.steps_of(txn) {
            if fleeting && !step.fleeting {
                self.undo(mark);
            }
            fleeting = step.fleeting;
            if !self.step(step.cell, step.action) {
                self.undo(mark);
                return Err(step);
            }
        }
        if fleeting {
            self.undo(mark);
        }
        Ok(())
    }

    /// Notes that `txn` is no longer to come. Undoing to an earlier mark needs [`Self::revive`].
    #[inline]
    pub fn retire(&mut self, txn: &Txn) {
        for (cell, value) in register_mentions(self.problem, txn) {
            self.mentions[value as usize] -= 1;
            if self.mentions[value as usize] == 0 && self.content(cell) == value {
                self.fingerprint ^= code(cell, value, NONE);
            }
        }
    }

    #[inline]
    pub fn revive(&mut self, txn: &Txn) {
        for (_, value) in register_mentions(self.problem, txn) {
            self.mentions[value as usize] += 1;
        }
    }

    #[inline]
    fn step(&mut self, cell: u32, action: Action) -> bool {
        let content = self.content(cell);
        match action {
            Action::Is(value) | Action::TextIs(value) => {
                return content == value || content == UNKNOWN;
            }
            Action::IsNot(value) => return content != value,
            Action::Never => return false,
            Action::Set(value) | Action::TextSet(value) => self.store(cell, value),
            Action::Swap(old, new) if content == old => self.store(cell, new),
            Action::Swap(..) => {}
            Action::Forget => self.store(cell, UNKNOWN),
            Action::Append(suffix) => {
                self.store(cell, self.problem.tables.texts.append(content, suffix))
            }
            Action::Enqueue(item) => self.enqueue(cell, item),
            Action::Dequeue(item) => return self.dequeue(cell) == Some(item),
            Action::DequeueAny => drop(self.dequeue(cell)),
            Action::IsEmpty(empty) => return self.front(cell).is_none() == empty,
            Action::Call(call, checked) => {
                match self
                    .models
                    .call(content, &self.problem.tables.calls[call as usize], checked)
                {
                    Some(next) => self.store(cell, next),
                    None => return false,
                }
            }
        }
        true
    }

    #[inline]
    fn store(&mut self, cell: u32, new: u32) {
        let old = std::mem::replace(&mut self.cells[cell as usize], new);
        if old != new {
            self.changes.push(Change::Replaced { cell, old });
            self.fingerprint ^= self.content_code(cell, old) ^ self.content_code(cell, new);
        }
    }

    #[inline]
    fn content_code(&self, cell: u32, content: u32) -> u128 {
        let unmentioned = || self.mentions.get(content as usize) == Some(&0);
        if self.problem.kind(cell).is_register() && unmentioned() {
            0
        } else {
            code(cell, content, NONE)
        }
    }

    fn item_code(&self, cell: u32, item: u32, place: u32) -> u128 {
        code(
            cell,
            if self.mentions[item as usize] == 0 {
                NONE
            } else {
                item
            },
            place,
        )
    }

    fn front(&self, cell: u32) -> Option<u32> {
        self.queues
            .get(&cell)?
            .get(self.content(cell) as usize)
            .copied()
    }

    fn enqueue(&mut self, cell: u32, item: u32) {
        let items = self.queues.entry(cell).or_default();
        let place = items.len() as u32;
        items.push(item);
        self.changes.push(Change::Pushed { cell });
        self.fingerprint ^= self.item_code(cell, item, place);
    }

    fn dequeue(&mut self, cell: u32) -> Option<u32> {
        let (item, place) = (self.front(cell)?, self.content(cell));
        self.cells[cell as usize] += 1;
        self.changes.push(Change::Replaced { cell, old: place });
        self.fingerprint ^= self.item_code(cell, item, place);
        Some(item)
    }
}

pub(super) fn is_legal(problem: &Problem, order: &[u32]) -> bool {
    let mut machine = Machine::new(problem);
    order.iter().all(|&id| machine.run(problem.txn(id)).is_ok())
}

/// Items keep their counts, so that an item's code is the same when it leaves as when it came.
#[inline]
fn register_mentions<'p>(
    problem: &'p Problem,
    txn: &Txn,
) -> impl Iterator<Item = (u32, u32)> + use<'p> {
    let steps = problem
        .steps_of(txn)
        .iter()
        .filter(|step| !matches!(step.action, Action::Dequeue(_)));
    steps.filter_map(|step| Some((step.cell, step.action.mention()?)))
}
