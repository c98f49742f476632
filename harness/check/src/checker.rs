//! Decides whether a history meets a condition.

use std::fmt;

use rustc_hash::FxHashSet;

use crate::{Condition, History, State, Status, Transaction, Verdict};

/// Judges histories against one condition.
#[derive(Debug)]
pub struct Checker {
    condition: Condition,
}

/// Why a history cannot be judged at all.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CheckError {
    /// The condition is not defined for a model of the history.
    #[error("{0}")]
    NotApplicable(String),
}

/// Why a history violates a condition.
#[derive(Clone, Debug)]
pub struct Explanation {
    order: Vec<usize>,
    culprits: Vec<usize>,
}

impl Explanation {
    /// The numbers of the transactions that matter.
    pub fn culprits(&self) -> &[usize] {
        &self.culprits
    }

    /// The longest legal order, as transaction numbers.
    pub fn order(&self) -> &[usize] {
        &self.order
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "none of {:?} can follow the legal order {:?}",
            self.culprits, self.order
        )
    }
}

impl Checker {
    /// A checker for a built-in condition.
    pub fn new(condition: Condition) -> Self {
        Self { condition }
    }

    /// Judges `history`.
    pub fn check(&mut self, history: &History) -> Result<Verdict, CheckError> {
        use Condition::{Opacity, Serializability, StrictSerializability};
        if !matches!(
            self.condition,
            Serializability | StrictSerializability | Opacity
        ) {
            return Err(CheckError::NotApplicable(format!(
                "{} is not supported",
                self.condition
            )));
        }
        Ok(self
            .explain(history)
            .map_or(Verdict::Pass, |_| Verdict::Violation))
    }

    /// Explains why `history` violates the condition, if it does.
    pub fn explain(&mut self, history: &History) -> Option<Explanation> {
        let opacity = self.condition == Condition::Opacity;
        let mut left: Vec<_> = history.transactions().collect();
        left.retain(|t| opacity || matches!(t.status(), Status::Committed | Status::CommitPending));
        left.sort_by_key(|t| t.end().unwrap_or(usize::MAX));
        let states: Vec<_> = history
            .objects()
            .iter()
            .map(|o| o.initial_state())
            .collect();
        let best = Explanation {
            order: vec![],
            culprits: vec![],
        };
        let mut search = Search {
            condition: self.condition,
            seen: Default::default(),
            best,
        };
        (!search.extend(&mut vec![], &left, &states)).then_some(search.best)
    }
}

struct Search {
    condition: Condition,
    seen: FxHashSet<(Vec<usize>, Vec<State>)>,
    best: Explanation,
}

impl Search {
    fn extend(&mut self, order: &mut Vec<usize>, left: &[Transaction], states: &[State]) -> bool {
        let opacity = self.condition == Condition::Opacity;
        if left
            .iter()
            .all(|t| !opacity && t.status() == Status::CommitPending)
        {
            return true;
        }
        let numbers: Vec<_> = left.iter().map(|t| t.number()).collect();
        if order.len() >= self.best.order.len() {
            self.best = Explanation {
                order: order.clone(),
                culprits: numbers.clone(),
            };
        }
        if !self.seen.insert((numbers, states.to_vec())) {
            return false;
        }
        let deadline = left[0]
            .end()
            .filter(|_| self.condition != Condition::Serializability);
        left.iter().enumerate().any(|(index, next)| {
            let mut after = states.to_vec();
            let legal = next.ops().all(|op| {
                let result = after[op.object()].apply(op.operation(), op.args());
                op.result().is_none_or(|recorded| *recorded == result)
            });
            if !legal || deadline.is_some_and(|end| end < next.begin()) {
                return false;
            }
            let rest = [&left[..index], &left[index + 1..]].concat();
            let may_commit = matches!(next.status(), Status::Committed | Status::CommitPending);
            order.push(next.number());
            let found = may_commit && self.extend(order, &rest, &after)
                || next.status() != Status::Committed && self.extend(order, &rest, states);
            order.pop();
            found
        })
    }
}
