//! Reduces snapshot isolation to serializability, after Biswas and Enea (2019).
//!
//! A transaction is split into a snapshot and a commit. The snapshot stamps a lock on every cell
//! that the transaction writes, and the commit needs its stamps intact, so no two writers of a
//! cell overlap. Such a cell cannot change in between, and all its steps can wait for the commit.

use rustc_hash::FxHashSet;

use super::lowering::Lowering;
use crate::history::transaction::Transaction;
use crate::meter::Spent;
use crate::problem::{Action, Role, Step, Txn};

/// Each conditional write of unknown result doubles the ways in which a transaction may have gone.
const MAX_UNKNOWN_WRITES: usize = 10;

impl<'h> Lowering<'h> {
    pub(super) fn add_snapshots(
        &mut self,
        transaction: Transaction<'h>,
        txn: Txn,
    ) -> Result<(), Spent> {
        let unknown = transaction.ops().filter(|op| op.result().is_none());
        let unknown = unknown
            .filter(|op| self.history.access(op).1.is_conditional())
            .count();
        if unknown == 0 {
            self.translate(transaction, false, None);
            self.add_halves(txn, &[]);
            return Ok(());
        }
        if unknown > MAX_UNKNOWN_WRITES {
            return Err(Spent);
        }
        // Every way is optional, and a token lets just one of them commit.
        let (token, taken) = (self.auxiliary_cell(), self.fresh_value());
        let free = self.problem.cells[token as usize].initial;
        for assumed in 0..1 << unknown {
            self.translate(transaction, false, Some(assumed));
            let claim =
                [Action::Is(free), Action::Set(taken)].map(|action| Step::new(token, action));
            self.add_halves(txn.made_optional(), &claim);
        }
        self.add_part(
            txn.acting_as(Role::Helper),
            &[],
            &[Step::new(token, Action::Is(taken))],
        );
        Ok(())
    }

    fn add_halves(&mut self, txn: Txn, claim: &[Step]) {
        let mut written = FxHashSet::default();
        let (mut stamps, mut checks) = (Vec::new(), claim.to_vec());
        let raw = std::mem::take(&mut self.raw);
        for step in raw
            .iter()
            .filter(|step| step.writes() && written.insert(step.cell))
        {
            let (lock, stamp) = (self.lock_of(step.cell), self.fresh_value());
            stamps.push(Step::new(lock, Action::Set(stamp)));
            checks.push(Step::new(lock, Action::Is(stamp)));
        }
        if written.is_empty() {
            return self.add_part(txn, &raw, claim);
        }
        let (late, early): (Vec<_>, Vec<_>) =
            raw.iter().partition(|step| written.contains(&step.cell));
        self.add_part(txn.acting_as(Role::Helper), &early, &stamps);
        self.add_part(txn, &late, &checks);
    }

    fn add_part(&mut self, txn: Txn, raw: &[Step], auxiliary: &[Step]) {
        let first_step = self.problem.steps.len();
        self.normaliser.run(raw, false, &mut self.problem);
        self.problem.steps.extend(auxiliary);
        self.problem.seal(txn, first_step);
    }

    fn lock_of(&mut self, cell: u32) -> u32 {
        let lock = self
            .locks
            .get(&cell)
            .copied()
            .unwrap_or_else(|| self.auxiliary_cell());
        self.locks.insert(cell, lock);
        lock
    }
}
