//! The depth-first search for a legal order, after Wing and Gong (1993) and Lowe (2017).
//!
//! It tries the transaction that ends first, and turns to others only when that fails. Beyond
//! Lowe's memo it takes a read-only transaction as soon as that is legal, tries only the
//! transactions that bear on the first ([`stubborn`]), and refuses to destroy what a later one
//! must read ([`lookahead`]). Each reduction keeps at least one of the shortest solutions.

mod lookahead;
mod memo;
mod stubborn;
mod waiting;

use rustc_hash::FxHashMap;

use self::lookahead::Lookahead;
use self::memo::Memo;
use self::stubborn::Stubborn;
use self::waiting::Waiting;
use super::machine::{Machine, Mark};
use crate::meter::{Meter, Spent};
use crate::problem::{Action, Problem, Step};
use crate::sentinel::NONE;

/// How many cells and transactions a [`Snag`] remembers.
const SUSPECTS: usize = 8;

/// How much patience each transaction that lengthens the order restores.
const STEPS_EARNED: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Found,
    /// No order exists.
    Exhausted,
    /// It has been a while since the longest order grew.
    Stalled,
}

/// The furthest place that the search has not got past.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snag {
    /// The earliest transaction to end that no order has held.
    pub first: u32,
    /// The cells whose guards failed there.
    pub cells: Vec<u32>,
    /// The transactions that those guards belong to.
    pub txns: Vec<u32>,
}

struct Placement {
    id: u32,
    mark: Mark,
}

/// A node of the search tree.
struct Choice {
    depth: u32,
    /// Where its untried transactions start in `Search::candidates`.
    base: u32,
    /// Whether the alternatives to the first transaction have been listed.
    widened: bool,
}

pub(crate) struct Search<'p> {
    problem: &'p Problem,
    machine: Machine<'p>,
    waiting: Waiting<'p>,
    memo: Memo,
    /// Both are absent in a search for the longest legal order, which needs the hopeless ones too.
    lookahead: Option<Lookahead<'p>>,
    stubborn: Option<Stubborn>,
    /// For an optional transaction, an equal one that begins no later.
    twins: FxHashMap<u32, u32>,
    path: Vec<Placement>,
    choices: Vec<Choice>,
    candidates: Vec<u32>,
    /// The longest order so far, and how much of it `path` has kept since.
    longest: Vec<u32>,
    shared: usize,
    snag: Snag,
    started: bool,
}

impl<'p> Search<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        Self {
            lookahead: Some(Lookahead::new(problem)),
            stubborn: Some(Stubborn::default()),
            ..Self::unreduced(problem)
        }
    }

    /// A search that, once exhausted, has seen a legal order of the greatest length.
    pub fn unreduced(problem: &'p Problem) -> Self {
        Self {
            problem,
            machine: Machine::new(problem),
            waiting: Waiting::new(problem),
            memo: Memo::new(problem.required()),
            lookahead: None,
            stubborn: None,
            twins: twins(problem),
            path: Vec::with_capacity(problem.txns.len()),
            choices: Vec::new(),
            candidates: Vec::new(),
            longest: Vec::new(),
            shared: 0,
            snag: Snag::default(),
            started: false,
        }
    }

    /// The longest legal order so far; after [`Progress::Found`], the solution.
    pub fn longest(&self) -> &[u32] {
        &self.longest
    }

    pub fn snag(&self) -> &Snag {
        &self.snag
    }

    /// Searches on until it has wasted `patience` steps. It can be called again.
    pub fn run(&mut self, patience: u64, meter: &mut Meter) -> Result<Progress, Spent> {
        if !std::mem::replace(&mut self.started, true) && self.arrive(meter) {
            return Ok(Progress::Found);
        }
        let (mut record, mut due) = (self.longest.len(), meter.used().saturating_add(patience));
        while let Some(&Choice {
            depth,
            base,
            widened,
        }) = self.choices.last()
        {
            meter.spend(1 + self.machine.models().take_work())?;
            meter.afford(
                self.memo.bytes() + self.machine.models().bytes() + 8 * self.candidates.len(),
            )?;
            if self.longest.len() > record {
                let earned = STEPS_EARNED * (self.longest.len() - record) as u64;
                due = due
                    .saturating_add(earned)
                    .min(meter.used().saturating_add(patience));
                record = self.longest.len();
            }
            if meter.used() > due {
                return Ok(Progress::Stalled);
            }
            self.retreat(depth as usize);
            if self.candidates.len() > base as usize {
                let id = self
                    .candidates
                    .pop()
                    .expect("the stack is longer than its base");
                if self.try_writer(id) && self.arrive(meter) {
                    return Ok(Progress::Found);
                }
            } else if widened {
                self.memo
                    .insert(self.machine.fingerprint(), self.waiting.first());
                self.choices.pop();
            } else {
                self.widen(meter);
            }
        }
        Ok(Progress::Exhausted)
    }

    /// Enters the node after a writer. Returns whether the order is complete.
    #[inline]
    fn arrive(&mut self, meter: &mut Meter) -> bool {
        let mut reader = self.waiting.first_reader();
        while self.waiting.is_due(reader) {
            meter.charge(1);
            let (mark, next) = (self.machine.mark(), self.waiting.after(reader));
            if self.machine.run(self.problem.txn(reader)).is_ok() {
                self.place(reader, mark);
            }
            reader = next;
        }
        let (first, done) = (self.waiting.first(), self.waiting.is_done());
        if done || self.path.len() > self.longest.len() {
            self.longest.truncate(self.shared);
            self.longest.extend(
                self.path[self.shared..]
                    .iter()
                    .map(|placement| placement.id),
            );
            self.shared = self.path.len();
        }
        if first > self.snag.first {
            self.snag.first = first;
            self.snag.cells.clear();
            self.snag.txns.clear();
        }
        if !done && !self.memo.contains(self.machine.fingerprint(), first) {
            let (depth, base) = (self.path.len() as u32, self.candidates.len() as u32);
            self.choices.push(Choice {
                depth,
                base,
                widened: false,
            });
            self.candidates.push(first);
        }
        done
    }

    /// Lists the alternatives to the first transaction, the likeliest on top.
    fn widen(&mut self, meter: &mut Meter) {
        let base = self.candidates.len();
        match &mut self.stubborn {
            Some(stubborn) => stubborn.collect(
                self.problem,
                &mut self.machine,
                &self.waiting,
                &mut self.candidates,
                meter,
            ),
            None => self
                .candidates
                .extend(self.waiting.due().filter(|&id| id != self.waiting.first())),
        }
        self.candidates[base..].sort_unstable_by(|a, b| b.cmp(a));
        self.choices
            .last_mut()
            .expect("only a node is widened")
            .widened = true;
    }

    #[inline]
    fn try_writer(&mut self, id: u32) -> bool {
        let (txn, mark) = (self.problem.txn(id), self.machine.mark());
        if self.is_redundant(id) {
            return false;
        }
        if let Err(step) = self.machine.run(txn) {
            self.suspect(step.cell, id);
            return false;
        }
        if txn.optional && !self.machine.has_changed(mark) {
            return false;
        }
        self.place(id, mark);
        let starved = self
            .lookahead
            .as_ref()
            .and_then(|ahead| ahead.starved(&self.machine, mark, &self.waiting));
        if let Some((cell, reader)) = starved {
            self.retreat(self.path.len() - 1);
            self.suspect(cell, reader);
        }
        starved.is_none()
    }

    /// Whether an order that spends fewer or earlier optional transactions reaches the same state.
    #[inline]
    fn is_redundant(&self, id: u32) -> bool {
        if self.problem.txn(id).optional
            && self
                .twins
                .get(&id)
                .is_some_and(|&twin| self.waiting.holds(twin))
        {
            return true;
        }
        let Some(last) = self
            .path
            .last()
            .filter(|last| self.problem.txn(last.id).optional)
        else {
            return false;
        };
        self.problem
            .steps(last.id)
            .iter()
            .filter(|step| step.writes())
            .all(|written| {
                let first = self
                    .problem
                    .steps(id)
                    .iter()
                    .find(|step| step.cell == written.cell);
                first.is_some_and(|step| {
                    step.writes() && matches!(step.action, Action::Set(_) | Action::TextSet(_))
                })
            })
    }

    fn suspect(&mut self, cell: u32, id: u32) {
        if self.waiting.first() == self.snag.first {
            for (known, new) in [(&mut self.snag.cells, cell), (&mut self.snag.txns, id)] {
                if known.len() < SUSPECTS && !known.contains(&new) {
                    known.push(new);
                }
            }
        }
    }

    #[inline]
    fn place(&mut self, id: u32, mark: Mark) {
        self.machine.retire(self.problem.txn(id));
        self.waiting.remove(id);
        self.memo.toggle(id);
        self.path.push(Placement { id, mark });
    }

    #[inline]
    fn retreat(&mut self, depth: usize) {
        for Placement { id, mark } in self.path.drain(depth..).rev() {
            self.memo.toggle(id);
            self.waiting.restore(id);
            self.machine.revive(self.problem.txn(id));
            self.machine.undo(mark);
        }
        self.shared = self.shared.min(depth);
    }
}

fn twins(problem: &Problem) -> FxHashMap<u32, u32> {
    let mut optional: Vec<u32> = (problem.required()..problem.ids().end).collect();
    optional.sort_by_key(|&id| problem.txn(id).begin);
    let mut latest: FxHashMap<&[Step], u32> = FxHashMap::default();
    let pairs = optional
        .into_iter()
        .map(|id| (id, latest.insert(problem.steps(id), id).unwrap_or(NONE)));
    pairs.filter(|&(_, twin)| twin != NONE).collect()
}
