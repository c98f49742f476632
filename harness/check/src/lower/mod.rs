//! Turns a history and a condition into a [`Problem`].

mod lists;
mod names;
mod normalise;
mod ops;
mod snapshots;
mod texts;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::lists::Lists;
use self::names::Names;
use self::normalise::Normaliser;
pub(crate) use self::texts::Texts;
use crate::history::{Eras, NONE};
use crate::meter::Spent;
use crate::problem::{Action, Problem, Role, Step, Tables, Txn};
use crate::{History, Status, Transaction};

/// How a transaction takes part in the order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    Absent,
    Committed,
    /// It runs, and is undone at once.
    Aborted,
    CommittedOrAbsent,
    CommittedOrAborted,
}

impl Part {
    /// The part of a transaction when only the committed ones are judged.
    #[inline]
    pub fn among_committed(transaction: Transaction) -> Self {
        match transaction.status() {
            Status::Committed => Self::Committed,
            Status::CommitPending => Self::CommittedOrAbsent,
            Status::Aborted | Status::Open => Self::Absent,
        }
    }

    /// The part of a transaction when all are judged.
    #[inline]
    pub fn among_all(transaction: Transaction) -> Self {
        match transaction.status() {
            Status::Committed => Self::Committed,
            Status::CommitPending => Self::CommittedOrAborted,
            Status::Aborted | Status::Open => Self::Aborted,
        }
    }

    pub fn may_commit(self) -> bool {
        !matches!(self, Self::Absent | Self::Aborted)
    }

    pub fn is_required(self) -> bool {
        !matches!(self, Self::Absent | Self::CommittedOrAbsent)
    }
}

/// What an order of a history has to meet, apart from real time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// One for each transaction of the history.
    pub parts: Vec<Part>,
    /// If set, only the results of this thread count.
    pub viewer: Option<u32>,
    /// Pairs of transaction indices: where the second is present, the first comes before it.
    pub edges: Vec<(u32, u32)>,
    /// Each transaction may read from an earlier state, as under snapshot isolation.
    pub snapshots: bool,
    /// Infers nothing, and so also allows the legal beginnings of orders that cannot be completed.
    pub literal: bool,
}

impl Plan {
    pub fn new(history: &History, part: impl Fn(Transaction) -> Part) -> Self {
        Self {
            parts: history.transactions().map(part).collect(),
            ..Self::default()
        }
    }

    pub fn part(&self, transaction: Transaction) -> Part {
        self.parts[transaction.index() as usize]
    }

    pub fn checks(&self, transaction: Transaction) -> bool {
        self.viewer
            .is_none_or(|thread| thread == transaction.thread())
    }

    /// The same plan, with each thread's transactions in program order.
    pub fn in_program_order(mut self, history: &History) -> Self {
        let mut latest = FxHashMap::default();
        for transaction in history.transactions() {
            if self.part(transaction) != Part::Absent
                && let Some(before) = latest.insert(transaction.thread(), transaction.index())
            {
                self.edges.push((before, transaction.index()));
            }
        }
        self
    }
}

/// The problem of ordering `history` by `plan` and by real time.
pub(crate) fn lower(history: &History, plan: &Plan) -> Result<Problem, Spent> {
    let mut lowering = Lowering {
        history,
        plan,
        lists: Lists::new(history, plan),
        names: Names::default(),
        normaliser: Normaliser::default(),
        raw: Vec::new(),
        links: FxHashMap::default(),
        locks: FxHashMap::default(),
        texts: Vec::new(),
        tables: Tables {
            eras: Eras::of(history),
            ..Tables::default()
        },
        problem: Problem::default(),
    };
    lowering.link();
    for transaction in history.transactions_by_end() {
        lowering.add(transaction)?;
    }
    let Lowering {
        mut problem,
        mut tables,
        texts,
        ..
    } = lowering;
    tables.texts = Texts::resolve(texts, &mut problem)?;
    problem.tables = Rc::new(tables);
    Ok(problem.sorted())
}

struct Lowering<'h> {
    history: &'h History,
    plan: &'h Plan,
    lists: Lists<'h>,
    names: Names<'h>,
    normaliser: Normaliser,
    /// The steps of the transaction at hand, one or two for each operation.
    raw: Vec<Step>,
    /// The steps that enforce the plan's edges, by transaction.
    links: FxHashMap<u32, Vec<Step>>,
    /// The write lock of each cell, under snapshot isolation.
    locks: FxHashMap<u32, u32>,
    /// The strings and lists that text steps and cells refer to until [`Texts::resolve`].
    texts: Vec<Vec<u8>>,
    tables: Tables,
    problem: Problem,
}

impl<'h> Lowering<'h> {
    /// Gives the tail of each edge a flag to raise, and makes the head wait for it.
    fn link(&mut self) {
        let mut flags = FxHashMap::default();
        for &(from, to) in &self.plan.edges {
            let (cell, raised) = *flags.entry(from).or_insert_with(|| {
                let (cell, raised) = (self.auxiliary_cell(), self.fresh_value());
                self.links
                    .entry(from)
                    .or_default()
                    .push(Step::new(cell, Action::Set(raised)));
                (cell, raised)
            });
            self.links
                .entry(to)
                .or_default()
                .push(Step::new(cell, Action::Is(raised)));
        }
    }

    fn add(&mut self, transaction: Transaction<'h>) -> Result<(), Spent> {
        let end = transaction.end().map_or(NONE, |end| end as u32);
        let commit = Txn::new(
            transaction.index(),
            transaction.begin() as u32,
            transaction.last_op() as u32,
            end,
        );
        let abort = commit.acting_as(Role::Abort);
        match self.plan.part(transaction) {
            Part::Absent => {}
            Part::Committed if self.plan.snapshots => self.add_snapshots(transaction, commit)?,
            Part::CommittedOrAbsent if self.plan.snapshots => {
                self.add_snapshots(transaction, commit.made_optional())?;
            }
            Part::Committed => self.add_whole(transaction, commit),
            Part::Aborted => self.add_whole(transaction, abort),
            Part::CommittedOrAbsent => self.add_whole(transaction, commit.made_optional()),
            // Wherever it can commit it can also abort just before, so demanding both loses nothing.
            Part::CommittedOrAborted => {
                self.add_whole(transaction, abort);
                self.add_whole(transaction, commit.made_optional());
            }
        }
        Ok(())
    }

    fn add_whole(&mut self, transaction: Transaction<'h>, txn: Txn) {
        let fleeting = txn.role == Role::Abort;
        self.translate(transaction, fleeting, None);
        let first_step = self.problem.steps.len();
        self.normaliser.run(&self.raw, fleeting, &mut self.problem);
        if let Some(links) = self.links.get(&txn.source) {
            self.problem.steps.extend(links);
        }
        self.problem.seal(txn, first_step);
    }
}
