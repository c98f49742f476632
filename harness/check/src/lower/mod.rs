//! Turns a history and a condition into a [`Problem`].

mod cells;
mod lists;
mod lowering;
mod names;
mod normalise;
mod ops;
pub(crate) mod plan;
mod snapshots;
mod texts;

use std::rc::Rc;

use rustc_hash::FxHashMap;

use self::lists::Lists;
use self::lowering::Lowering;
use self::names::Names;
use self::normalise::Normaliser;
use self::plan::{Part, Plan};
use crate::history::History;
use crate::history::eras::Eras;
use crate::history::transaction::Transaction;
use crate::meter::Spent;
use crate::problem::{Action, Problem, Role, Step, Tables, Txn};
use crate::sentinel::NONE;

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
    tables.texts = texts::resolve(texts, &mut problem)?;
    problem.tables = Rc::new(tables);
    Ok(problem.sorted())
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
