//! Finds the transactions that are worth trying before the one that ends first.
//!
//! This is a stubborn set (Valmari, 1990). It starts with the first transaction. A legal member
//! draws in all that conflict with it, and an illegal one all that could make it legal. Whatever
//! stays outside commutes with the members, so it can wait.

use super::waiting::Waiting;
use crate::meter::Meter;
use crate::problem::{Action, Problem, Step};
use crate::solve::machine::Machine;

/// The number of the last set in which a member read a cell, wrote it, or wanted a value in it.
#[derive(Clone, Copy, Default)]
struct Marks {
    read: u64,
    written: u64,
    wanted: u64,
}

#[derive(Default)]
pub(super) struct Stubborn {
    set: u64,
    cells: Vec<Marks>,
    wanted: Vec<u32>,
    outside: Vec<u32>,
}

impl Stubborn {
    /// Appends the legal members, other than the first transaction, to `out`.
    pub fn collect(
        &mut self,
        problem: &Problem,
        machine: &mut Machine,
        waiting: &Waiting,
        out: &mut Vec<u32>,
        meter: &mut Meter,
    ) {
        self.set += 1;
        self.cells.resize(problem.cells.len(), Marks::default());
        self.wanted.clear();
        let mut outside = std::mem::take(&mut self.outside);
        outside.clear();
        outside.extend(waiting.due().filter(|&id| id != waiting.first()));
        self.admit(problem, machine, waiting.first());
        loop {
            let before = outside.len();
            meter.charge(before);
            outside.retain(|&id| {
                let drawn = problem.steps(id).iter().any(|step| self.draws(step));
                if drawn && self.admit(problem, machine, id) {
                    out.push(id);
                }
                !drawn
            });
            if outside.len() == before {
                break;
            }
        }
        self.outside = outside;
    }

    /// Makes a transaction a member, and returns whether it is legal.
    fn admit(&mut self, problem: &Problem, machine: &mut Machine, id: u32) -> bool {
        let mark = machine.mark();
        let outcome = machine.run(problem.txn(id));
        machine.undo(mark);
        match outcome {
            Ok(()) => {
                for step in problem.steps(id) {
                    let marks = &mut self.cells[step.cell as usize];
                    *(if step.writes() {
                        &mut marks.written
                    } else {
                        &mut marks.read
                    }) = self.set;
                }
            }
            Err(&Step {
                cell,
                action: Action::Is(value),
                after_own: false,
                ..
            }) => {
                self.cells[cell as usize].wanted = self.set;
                self.wanted.push(value);
            }
            Err(step) => self.cells[step.cell as usize].read = self.set,
        }
        outcome.is_ok()
    }

    #[inline]
    fn draws(&self, step: &Step) -> bool {
        let marks = self.cells[step.cell as usize];
        let supplies = || {
            step.action
                .product()
                .is_none_or(|value| self.wanted.contains(&value))
        };
        marks.written == self.set
            || step.writes() && (marks.read == self.set || marks.wanted == self.set && supplies())
    }
}
