//! Each condition as one or more questions about orders.

pub(crate) mod causal;
pub(crate) mod conflict;
pub(crate) mod guess;
mod scratch;

use crate::explain::Explanation;
use crate::history::History;
use crate::meter::Meter;
use crate::question::{Placed, Question, placements};
use crate::solve::outcome::{Aim, Outcome};

/// A verdict with its evidence.
pub(crate) enum Answer {
    /// With an order, where a single one shows it.
    Pass(Option<Vec<Placed>>),
    /// With an explanation, if the aim was to blame.
    Violation(Option<Box<Explanation>>),
    Undecided,
}

impl Question {
    /// Solves it, and explains a violation of the condition called `title` if that is the aim.
    pub fn answer(&self, history: &History, title: &str, aim: Aim, meter: &mut Meter) -> Answer {
        match self.solve(history, aim, meter) {
            Outcome::Solved(order) => Answer::Pass(Some(placements(&order))),
            Outcome::Refuted(refutation) => Answer::Violation((aim == Aim::Blame).then(|| {
                Box::new(Explanation::of_refutation(
                    history,
                    self,
                    title,
                    *refutation,
                    meter,
                ))
            })),
            Outcome::Unknown => Answer::Undecided,
        }
    }
}
