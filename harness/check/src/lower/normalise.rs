//! Reduces a transaction to what others can tell: guards on the state it meets, and final writes.

use crate::problem::{Action, Problem, Step};

/// What the transaction at hand has learnt about one cell.
#[derive(Clone, Copy, Default)]
struct Local {
    /// The value that it must have met.
    incoming: Option<u32>,
    current: Option<u32>,
    /// A step that was kept may have changed the cell.
    changed: bool,
    /// `current` has yet to be stored.
    written: bool,
}

#[derive(Default)]
pub(super) struct Normaliser {
    /// By cell, and blank between two transactions.
    locals: Vec<Local>,
}

impl Normaliser {
    /// Appends to `problem` the fewest steps that behave like `raw`.
    pub fn run(&mut self, raw: &[Step], fleeting: bool, problem: &mut Problem) {
        self.locals.resize(problem.cells.len(), Local::default());
        for &Step { cell, action, .. } in raw {
            let local = &mut self.locals[cell as usize];
            let after_own = local.changed;
            if let Some(action) = local.absorb(action) {
                problem.steps.push(Step {
                    cell,
                    action,
                    after_own,
                    fleeting,
                });
            }
        }
        for &Step { cell, .. } in raw {
            let local = std::mem::take(&mut self.locals[cell as usize]);
            if let Some(value) = local.current
                && local.written
                && local.current != local.incoming
                && !fleeting
            {
                let action = Action::Set(value);
                problem.steps.push(Step {
                    cell,
                    action,
                    after_own: local.changed,
                    fleeting,
                });
            }
        }
    }
}

impl Local {
    /// What is left of `action` after all that is known already.
    #[inline]
    fn absorb(&mut self, action: Action) -> Option<Action> {
        match (action, self.current) {
            (Action::Is(value), Some(current)) => (value != current).then_some(Action::Never),
            (Action::IsNot(value), Some(current)) => (value == current).then_some(Action::Never),
            (Action::Swap(old, _), Some(current)) if old != current => None,
            (Action::Set(value), _) | (Action::Swap(_, value), Some(_)) => {
                (self.current, self.written) = (Some(value), true);
                None
            }
            (Action::Is(value), None) => {
                (self.incoming, self.current) = (Some(value), Some(value));
                Some(action)
            }
            _ => {
                self.changed |= action.mutates();
                Some(action)
            }
        }
    }
}
