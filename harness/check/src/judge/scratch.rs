//! States that the fast path can change and roll back cheaply.

use crate::event::Op;
use crate::history::History;
use crate::model::kind::{Access, ModelKind};
use crate::model::state::State;
use crate::value::Value;

pub(super) trait Scratch {
    /// Runs `op`. Returns false if its result differs, or if this scratch cannot tell.
    fn run(&mut self, history: &History, op: &Op) -> bool;
    fn mark(&self) -> usize;
    fn undo(&mut self, mark: usize);
}

/// A value in one machine word. The three least integers make way for the others.
type Word = i64;
const NULL: Word = i64::MIN;
const FALSE: Word = i64::MIN + 1;
const TRUE: Word = i64::MIN + 2;

#[inline]
fn word(value: &Value) -> Option<Word> {
    match *value {
        Value::Int(integer) if integer > TRUE => Some(integer),
        Value::Null => Some(NULL),
        Value::Bool(truth) => Some(truth_word(truth)),
        _ => None,
    }
}

#[inline]
fn truth_word(truth: bool) -> Word {
    FALSE + Word::from(truth)
}

/// The size of the table of cells: one for each bit of `Words::taken`.
const SLOTS: usize = 128;

/// The built-in models on integers, as a small hash table of cells.
///
/// A queue keeps its items under the keys 0, 1, 2 and so on, and its two ends under negative ones.
#[derive(Debug)]
pub(super) struct Words {
    taken: u128,
    names: [(Word, usize); SLOTS],
    contents: [Word; SLOTS],
    changes: Vec<(usize, Word)>,
}

impl Default for Words {
    fn default() -> Self {
        Self {
            taken: 0,
            names: [(0, 0); SLOTS],
            contents: [0; SLOTS],
            changes: Vec::new(),
        }
    }
}

impl Words {
    /// Starts afresh, and returns whether the objects of `history` suit it.
    #[inline]
    pub fn reset(&mut self, history: &History) -> bool {
        self.taken = 0;
        self.changes.clear();
        history
            .objects()
            .iter()
            .all(|object| object.initial.is_blank())
    }

    /// The slot of a cell, which holds `blank` if it is new.
    #[inline]
    fn slot(&mut self, object: usize, key: Word, blank: Word) -> Option<usize> {
        let home = (key as usize).wrapping_add(object.wrapping_mul(43));
        (0..SLOTS)
            .map(|probe| home.wrapping_add(probe) % SLOTS)
            .find(|&slot| {
                if self.taken >> slot & 1 == 0 {
                    self.taken |= 1 << slot;
                    (self.names[slot], self.contents[slot]) = ((key, object), blank);
                }
                self.names[slot] == (key, object)
            })
    }

    #[inline]
    fn store(&mut self, slot: usize, new: Word) {
        self.changes
            .push((slot, std::mem::replace(&mut self.contents[slot], new)));
    }

    #[inline]
    fn on_cell(&mut self, slot: usize, access: Access) -> Option<Word> {
        let old = self.contents[slot];
        let (new, result) = match access {
            Access::Read => return Some(old),
            Access::Has => return Some(truth_word(old != NULL)),
            Access::Fill(_) if old != NULL => return Some(old),
            Access::Cas(expected, _) if word(expected)? != old => return Some(FALSE),
            Access::Cas(_, new) => (new, TRUE),
            Access::Write(new) => (new, NULL),
            Access::Replace(new) | Access::Fill(new) => (new, old),
            _ => return None,
        };
        self.store(slot, word(new)?);
        Some(result)
    }

    #[inline]
    fn on_queue(&mut self, object: usize, access: Access) -> Option<Word> {
        let (front, back) = (self.slot(object, -1, 0)?, self.slot(object, -2, 0)?);
        let (first, next) = (self.contents[front], self.contents[back]);
        match access {
            Access::Enqueue(item) => {
                let slot = self.slot(object, next, NULL)?;
                self.store(slot, word(item)?);
                self.store(back, next + 1);
                Some(NULL)
            }
            Access::Dequeue if first == next => Some(NULL),
            Access::Dequeue => {
                self.store(front, first + 1);
                self.slot(object, first, NULL)
                    .map(|slot| self.contents[slot])
            }
            _ => Some(truth_word(first == next)),
        }
    }

    #[inline]
    fn apply(&mut self, kind: ModelKind, op: &Op) -> Option<Word> {
        let (key, access) = kind.access(op.operation(), op.args());
        if kind == ModelKind::Queue {
            return self.on_queue(op.object(), access);
        }
        let slot = self.slot(op.object(), word(key)?, word(kind.blank())?)?;
        self.on_cell(slot, access)
    }
}

impl Scratch for Words {
    #[inline]
    fn run(&mut self, history: &History, op: &Op) -> bool {
        let result = self.apply(history.objects()[op.object()].kind(), op);
        result.is_some() && op.result().is_none_or(|recorded| word(recorded) == result)
    }

    #[inline]
    fn mark(&self) -> usize {
        self.changes.len()
    }

    #[inline]
    fn undo(&mut self, mark: usize) {
        for (slot, old) in self.changes.drain(mark..).rev() {
            self.contents[slot] = old;
        }
    }
}

/// Any models. It undoes by running the remaining operations again, since undoing is rare and
/// cloning a user's model before every transaction is not cheap.
#[derive(Debug, Default)]
pub(super) struct States {
    states: Vec<State>,
    done: Vec<Op>,
    stale: bool,
}

impl States {
    pub fn reset(&mut self) {
        self.undo(0);
        self.stale = true;
    }
}

impl Scratch for States {
    fn run(&mut self, history: &History, op: &Op) -> bool {
        if std::mem::take(&mut self.stale) {
            self.states.clear();
            self.states.extend(
                history
                    .objects()
                    .iter()
                    .map(|object| object.initial_state()),
            );
            for op in &self.done {
                self.states[op.object()].apply(op.operation(), op.args());
            }
        }
        self.done.push(op.clone());
        let result = self.states[op.object()].apply(op.operation(), op.args());
        op.result().is_none_or(|recorded| *recorded == result)
    }

    fn mark(&self) -> usize {
        self.done.len()
    }

    fn undo(&mut self, mark: usize) {
        self.stale |= mark < self.done.len();
        self.done.truncate(mark);
    }
}
