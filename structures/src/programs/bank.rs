//! Two accounts with one overdraft rule: the textbook victim of write skew.

use txfuzz_explore::{Entry, operations};

use super::{Program, Worker, ensure, entry};
use crate::Conflict;
use crate::stm::{SnapshotIsolation, Stm, Tl2};

/// A cell holds the difference from this.
const OPENING_BALANCE: i64 = 100;
const AMOUNT: i64 = 150;

operations! {
    enum Job { Deposit(Key), Withdraw(Key) }
}

struct Bank;

impl Program for Bank {
    type Job = Job;
    const CELLS: usize = 2;
    const KEYS: usize = 2;

    fn run(job: Job, worker: &Worker<'_, impl Stm>) -> Result<(), Conflict> {
        let (account, change) = match job {
            Job::Deposit(account) => (account as usize, AMOUNT),
            Job::Withdraw(account) => (account as usize, -AMOUNT),
        };
        worker.atomically(|tx| {
            let cells = [tx.read(0)?, tx.read(1)?];
            if total(&cells) + change >= 0 {
                tx.write(account, cells[account] + change)?;
            }
            Ok(())
        })
    }

    fn invariant(cells: &[i64]) {
        ensure(total(cells) >= 0, "the accounts together are not overdrawn");
    }
}

fn total(cells: &[i64]) -> i64 {
    cells.iter().map(|change| OPENING_BALANCE + change).sum()
}

pub(super) fn subjects() -> [Entry; 2] {
    [
        entry::<Bank, SnapshotIsolation>("bank")
            .about("Two accounts with one overdraft rule, on stm-si, where write skew breaks it")
            .meant_to_fail(),
        entry::<Bank, Tl2>("bank-tl2").about("The same accounts on stm-tl2"),
    ]
}
