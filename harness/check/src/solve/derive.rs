//! Smaller problems made from a large one: its independent parts, and relaxations of it.
//!
//! A relaxation has a solution whenever the original has, so refuting it refutes the original.

use std::rc::Rc;

use crate::problem::{Action, Cell, CellKind, Problem, Step, Txn};
use crate::sentinel::{NONE, UNKNOWN};

/// Copies transactions into a new problem, and numbers their cells and values afresh.
struct Copier<'p> {
    from: &'p Problem,
    cells: Vec<u32>,
    values: Vec<u32>,
}

impl<'p> Copier<'p> {
    fn new(from: &'p Problem) -> Self {
        Self {
            from,
            cells: vec![NONE; from.cells.len()],
            values: vec![NONE; from.values as usize],
        }
    }

    fn blank(&self) -> Problem {
        Problem {
            tables: Rc::clone(&self.from.tables),
            ..Problem::default()
        }
    }

    fn copy(&mut self, txn: Txn, steps: impl Iterator<Item = Step>, to: &mut Problem) {
        let first_step = to.steps.len();
        for step in steps {
            let cell = self.cell(step.cell, to);
            let action = step.action.renumbered(|value| self.value(value, to));
            to.steps.push(Step {
                cell,
                action,
                ..step
            });
        }
        to.seal(txn, first_step);
    }

    /// Copies `txn` unless it has no steps, since then it constrains nothing.
    fn copy_any(&mut self, txn: Txn, steps: impl Iterator<Item = Step>, to: &mut Problem) {
        let mut steps = steps.peekable();
        if steps.peek().is_some() {
            self.copy(txn, steps, to);
        }
    }

    fn value(&mut self, value: u32, to: &mut Problem) -> u32 {
        let Some(number) = self.values.get_mut(value as usize) else {
            return UNKNOWN;
        };
        if *number == NONE {
            *number = to.values;
            to.values += 1;
        }
        *number
    }

    fn cell(&mut self, cell: u32, to: &mut Problem) -> u32 {
        if self.cells[cell as usize] == NONE {
            let (old, number) = (self.from.cells[cell as usize], to.cells.len() as u32);
            self.cells[cell as usize] = number;
            let initial = if old.kind.is_register() {
                self.value(old.initial, to)
            } else {
                old.initial
            };
            to.cells.push(Cell { initial, ..old });
            if old.kind == CellKind::Queue {
                for &(_, item) in self.from.queued.iter().filter(|(queue, _)| *queue == cell) {
                    let item = self.value(item, to);
                    to.queued.push((number, item));
                }
            }
        }
        self.cells[cell as usize]
    }
}

impl Problem {
    /// The parts that share no cell, if there are several. Each can be ordered on its own, for the
    /// same reason that linearizability is local.
    pub fn split(&self) -> Option<Vec<Self>> {
        let roots = self.connect_cells();
        if roots.iter().all(|&root| root == 0) {
            return None;
        }
        let mut copier = Copier::new(self);
        let (mut parts, mut part_of) = (Vec::new(), vec![NONE; roots.len()]);
        for txn in &self.txns {
            let steps = self.steps_of(txn);
            let part =
                &mut part_of[steps.first().map_or(0, |step| roots[step.cell as usize]) as usize];
            if *part == NONE {
                *part = parts.len() as u32;
                parts.push(copier.blank());
            }
            copier.copy(*txn, steps.iter().copied(), &mut parts[*part as usize]);
        }
        Some(parts)
    }

    /// For each cell, the least one that transactions connect it to.
    fn connect_cells(&self) -> Vec<u32> {
        fn root(parents: &mut [u32], mut cell: u32) -> u32 {
            while parents[cell as usize] != cell {
                parents[cell as usize] = parents[parents[cell as usize] as usize];
                cell = parents[cell as usize];
            }
            cell
        }
        let mut parents: Vec<u32> = (0..self.cells.len() as u32).collect();
        for pair in self
            .txns
            .iter()
            .flat_map(|txn| self.steps_of(txn).windows(2))
        {
            let (one, other) = (
                root(&mut parents, pair[0].cell),
                root(&mut parents, pair[1].cell),
            );
            parents[one.max(other) as usize] = one.min(other);
        }
        (0..self.cells.len() as u32)
            .map(|cell| root(&mut parents, cell))
            .collect()
    }

    /// The relaxation that sees only some cells.
    pub fn project(&self, keeps: impl Fn(u32) -> bool) -> Self {
        let mut copier = Copier::new(self);
        let mut to = copier.blank();
        for txn in &self.txns {
            copier.copy_any(
                *txn,
                self.steps_of(txn)
                    .iter()
                    .copied()
                    .filter(|step| keeps(step.cell)),
                &mut to,
            );
        }
        to
    }

    /// The relaxation that keeps every effect, but only the chosen guards on data.
    pub fn with_guards(&self, keeps: impl Fn(&Txn, usize) -> bool) -> Self {
        let mut watched: Vec<bool> = self
            .cells
            .iter()
            .map(|cell| cell.kind == CellKind::Auxiliary)
            .collect();
        for txn in &self.txns {
            for (place, step) in self.steps_of(txn).iter().enumerate() {
                watched[step.cell as usize] |= step.action.is_guarded() && keeps(txn, place);
            }
        }
        let mut copier = Copier::new(self);
        let mut to = copier.blank();
        for txn in &self.txns {
            let steps = self
                .steps_of(txn)
                .iter()
                .enumerate()
                .filter(|(_, step)| watched[step.cell as usize]);
            let steps = steps.filter_map(|(place, step)| {
                let kept = self.kind(step.cell) == CellKind::Auxiliary || keeps(txn, place);
                Some(Step {
                    action: if kept {
                        step.action
                    } else {
                        step.action.unguarded()?
                    },
                    ..*step
                })
            });
            copier.copy_any(*txn, steps, &mut to);
        }
        to
    }

    /// The relaxation that stops at `time`. Whatever is under way then may not have happened yet.
    pub fn until(&self, time: u32) -> Self {
        let mut copier = Copier::new(self);
        let mut to = copier.blank();
        for txn in self.txns.iter().filter(|txn| txn.begin <= time) {
            let cut = if txn.end > time {
                txn.made_optional()
            } else {
                *txn
            };
            copier.copy(cut, self.steps_of(txn).iter().copied(), &mut to);
        }
        to.sorted()
    }

    /// The relaxation that sees only the registers and texts, from `start` until `stop`. What has
    /// ended before `start` leaves the cells that it wrote unknown.
    pub fn window(&self, start: u32, stop: u32) -> Self {
        let (past, present) = self
            .txns
            .split_at(self.txns.partition_point(|txn| txn.end < start));
        let present = present
            .iter()
            .filter(|txn| txn.begin <= stop && !(txn.read_only && txn.begin < start));
        // Whatever precedes all of these is summed up by the unknown initial state.
        let earliest = present
            .clone()
            .filter(|txn| txn.end <= stop)
            .map(|txn| txn.begin)
            .min()
            .unwrap_or(start);
        let visible =
            |step: &Step| !matches!(self.kind(step.cell), CellKind::Queue | CellKind::Model);
        let mut copier = Copier::new(self);
        let mut to = copier.blank();
        for txn in &past[past.partition_point(|txn| txn.end < earliest)..] {
            let written = self
                .steps_of(txn)
                .iter()
                .filter(|step| visible(step) && step.writes());
            copier.copy_any(
                *txn,
                written.map(|step| Step::new(step.cell, Action::Forget)),
                &mut to,
            );
        }
        for txn in present {
            let cut = if txn.end > stop {
                txn.made_optional()
            } else {
                *txn
            };
            copier.copy_any(
                cut,
                self.steps_of(txn).iter().copied().filter(visible),
                &mut to,
            );
        }
        for cell in &mut to.cells {
            cell.initial = UNKNOWN;
        }
        to.sorted()
    }

    /// Whether this is a window, or was derived from one.
    pub fn has_unknowns(&self) -> bool {
        self.cells.iter().any(|cell| cell.initial == UNKNOWN)
    }
}
