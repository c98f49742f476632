//! Refutations that need no search: a result that no transaction could have supplied.

use super::index::{Lists, Timeline};
use crate::problem::{Action, Problem};
use crate::sentinel::NONE;

/// Finds a read whose value nobody wrote, or that was certainly overwritten before it began.
/// Returns the transaction and the cell.
pub(crate) fn unsupplied(problem: &Problem) -> Option<(u32, u32)> {
    let producers = Lists::producers(problem);
    let timeline = Timeline::new(problem);
    let mut by_begin: Vec<u32> = (0..problem.required()).collect();
    by_begin.sort_by_key(|&id| problem.txn(id).begin);
    // By cell: the latest beginning of a writer that has ended.
    let mut overwritten = vec![NONE; problem.cells.len()];
    let mut ended = problem.txns.iter().peekable();
    by_begin.into_iter().find_map(|id| {
        let txn = problem.txn(id);
        while let Some(writer) = ended.next_if(|writer| writer.precedes(txn)) {
            for step in problem
                .steps_of(writer)
                .iter()
                .filter(|step| step.writes() && matches!(step.action, Action::Set(_)))
            {
                let since = &mut overwritten[step.cell as usize];
                *since = if *since == NONE {
                    writer.begin
                } else {
                    writer.begin.max(*since)
                };
            }
        }
        let failing = problem.steps(id).iter().find(|step| match step.action {
            Action::Is(value) if !step.after_own => {
                let since = overwritten[step.cell as usize];
                let initial = since == NONE && problem.cells[step.cell as usize].initial == value;
                let from = if since == NONE { 0 } else { since };
                !initial
                    && timeline
                        .during(producers.get(value), from, txn.end)
                        .all(|writer| writer == id)
            }
            action => action == Action::Never,
        });
        Some((id, failing?.cell))
    })
}

/// Finds a value that is replaced, or an item that is dequeued, more often than it is stored.
/// Returns the transaction and the cell.
pub(crate) fn overdrawn(problem: &Problem) -> Option<(u32, u32)> {
    let producers = Lists::producers(problem);
    let mut stock: Vec<usize> = (0..problem.values)
        .map(|value| producers.get(value).len())
        .collect();
    let initial = problem
        .cells
        .iter()
        .filter(|cell| cell.kind.is_register())
        .map(|cell| cell.initial);
    for value in initial.chain(problem.queued.iter().map(|&(_, item)| item)) {
        stock[value as usize] += 1;
    }
    let mut replacer = vec![NONE; problem.cells.len()];
    for id in 0..problem.required() {
        for step in problem
            .steps(id)
            .iter()
            .filter(|step| step.writes() && matches!(step.action, Action::Set(_)))
        {
            replacer[step.cell as usize] = id;
        }
        for step in problem.steps(id).iter().filter(|step| !step.fleeting) {
            let taken = match step.action {
                Action::Is(value) if !step.after_own && replacer[step.cell as usize] == id => value,
                Action::Dequeue(item) => item,
                _ => continue,
            };
            match stock[taken as usize].checked_sub(1) {
                Some(left) => stock[taken as usize] = left,
                None => return Some((id, step.cell)),
            }
        }
    }
    None
}
