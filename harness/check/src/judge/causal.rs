//! Causal consistency: one order for each thread, all agreeing on what causes what.
//!
//! Each thread finds a view on its own. Where one view has X before its own T, which makes X a
//! cause of T, and another shows T without X before it, the search branches: either every view
//! puts X first, or T's own thread does not.

use std::rc::Rc;

use super::Answer;
use crate::condition::Condition;
use crate::explain::Explanation;
use crate::history::History;
use crate::lower::plan::{Part, Plan};
use crate::meter::Meter;
use crate::question::{Question, placements};
use crate::sentinel::NONE;
use crate::solve::core::minimise;
use crate::solve::outcome::{Aim, Core, Outcome, Refutation};

/// Up to this many transactions, a violation is cut down by forgetting results.
const SMALL: usize = 64;

#[derive(Clone)]
struct View {
    thread: u32,
    /// Edges that bind this thread alone.
    edges: Vec<(u32, u32)>,
    /// Up to the thread's last transaction; `None` if it has yet to be found.
    order: Option<Rc<[u32]>>,
}

#[derive(Clone)]
struct Node {
    /// The parts and the edges that bind every thread.
    plan: Plan,
    views: Vec<View>,
}

enum Dispute {
    /// A view holds a pending transaction, and it is not settled that this commits.
    Commit(u32),
    Cause {
        cause: u32,
        effect: u32,
    },
}

enum Finding {
    Consistent,
    /// With the refutation of one thread's view, if that was all it took.
    Inconsistent(Option<Box<Refutation>>, Vec<u32>),
    Unknown,
}

pub(crate) fn answer(history: &History, aim: Aim, meter: &mut Meter) -> Answer {
    let plan = Plan::new(history, Part::among_committed).in_program_order(history);
    // One order that serves all threads is the usual case, and the easiest to find.
    let shared = Question { plan, timed: false };
    let steps = 200_000 + 1024 * history.transactions().len() as u64;
    for question in [&Question::committed(history, true), &shared] {
        if let Outcome::Solved(order) =
            meter.lend(steps, |meter| question.solve(history, Aim::Verdict, meter))
        {
            return Answer::Pass(Some(placements(&order)));
        }
    }
    match find_views(history, &shared.plan, aim, meter) {
        Finding::Consistent => Answer::Pass(None),
        Finding::Unknown => Answer::Undecided,
        Finding::Inconsistent(..) if aim == Aim::Verdict => Answer::Violation(None),
        Finding::Inconsistent(refutation, disputed) => {
            let title = Condition::CausalConsistency.name();
            let explanation = meter.renewed(history.transactions().len(), |meter| {
                let core = match refutation {
                    Some(refutation) => refutation.into_core(meter).0,
                    None => Core {
                        sources: needed(history, &shared.plan, disputed, meter),
                        ..Core::default()
                    },
                };
                Explanation::of_large_core(history, &shared, title, &core, meter).unwrap_or_else(
                    || Explanation::of_core(history, &shared, title, core, &[], meter),
                )
            });
            let note = "No thread need share the order below, but the threads cannot all explain their \
                own results by orders that keep every cause before its effect.";
            Answer::Violation(Some(Box::new(explanation.noting(note))))
        }
    }
}

/// The transactions without whose results the history would be consistent.
fn needed(history: &History, plan: &Plan, mut disputed: Vec<u32>, meter: &mut Meter) -> Vec<u32> {
    if history.transactions().len() > SMALL {
        disputed.sort_unstable();
        disputed.dedup();
        return disputed;
    }
    minimise(
        history
            .transactions()
            .map(|transaction| transaction.index())
            .collect(),
        |kept| {
            let vaguer = history.without_results(|index| !kept.contains(&index));
            matches!(
                find_views(&vaguer, plan, Aim::Verdict, meter),
                Finding::Inconsistent(..)
            )
        },
    )
}

#[cfg(test)]
pub(crate) fn has_views(history: &History, meter: &mut Meter) -> bool {
    let plan = Plan::new(history, Part::among_committed).in_program_order(history);
    matches!(
        find_views(history, &plan, Aim::Verdict, meter),
        Finding::Consistent
    )
}

fn find_views(history: &History, plan: &Plan, aim: Aim, meter: &mut Meter) -> Finding {
    let present = history
        .transactions()
        .filter(|&transaction| plan.part(transaction) != Part::Absent);
    let mut threads: Vec<u32> = present.map(|transaction| transaction.thread()).collect();
    threads.sort_unstable();
    threads.dedup();
    let views = threads
        .into_iter()
        .map(|thread| View {
            thread,
            edges: Vec::new(),
            order: None,
        })
        .collect();
    let mut pending = vec![Node {
        plan: plan.clone(),
        views,
    }];
    let (mut disputed, mut certain) = (Vec::new(), true);
    while let Some(mut node) = pending.pop() {
        let bytes = (pending.len() + node.views.len())
            * 16
            * (node.plan.parts.len() + node.plan.edges.len());
        if meter.spend(1).and(meter.afford(bytes)).is_err() {
            return Finding::Unknown;
        }
        match node.fill(
            history,
            if disputed.is_empty() {
                aim
            } else {
                Aim::Verdict
            },
            meter,
        ) {
            Err(Some(refutation)) if disputed.is_empty() => {
                return Finding::Inconsistent(Some(refutation), disputed);
            }
            Err(refutation) => certain &= refutation.is_some(),
            Ok(()) => match node.dispute(history, meter) {
                None => return Finding::Consistent,
                Some(dispute) => {
                    let (Dispute::Commit(index) | Dispute::Cause { effect: index, .. }) = dispute;
                    disputed.push(index);
                    pending.extend(node.branches(history, dispute));
                }
            },
        }
    }
    if certain {
        Finding::Inconsistent(None, disputed)
    } else {
        Finding::Unknown
    }
}

impl Node {
    /// Finds the missing views. Fails with a refutation, or with none if it cannot tell.
    fn fill(
        &mut self,
        history: &History,
        aim: Aim,
        meter: &mut Meter,
    ) -> Result<(), Option<Box<Refutation>>> {
        // One hard view must not keep another from being refuted, so they take turns.
        let mut steps = 100_000 + 256 * self.plan.parts.len() as u64;
        while self.views.iter().any(|view| view.order.is_none()) {
            let before = meter.used();
            for view in self.views.iter_mut().filter(|view| view.order.is_none()) {
                meter.spend(0).map_err(|_| None)?;
                let mut plan = Plan {
                    viewer: Some(view.thread),
                    ..self.plan.clone()
                };
                plan.edges.extend(&view.edges);
                let question = Question { plan, timed: false };
                match meter.lend(steps, |meter| question.solve(history, aim, meter)) {
                    Outcome::Solved(order) => {
                        let own = |index: u32| history.at(index).thread() == view.thread;
                        let length = order
                            .iter()
                            .rposition(|txn| own(txn.source))
                            .map_or(0, |last| last + 1);
                        view.order = Some(order[..length].iter().map(|txn| txn.source).collect());
                    }
                    Outcome::Refuted(refutation) => return Err(Some(refutation)),
                    Outcome::Unknown => {}
                }
            }
            if meter.used() - before < steps && self.views.iter().any(|view| view.order.is_none()) {
                return Err(None);
            }
            steps = steps.saturating_mul(4);
        }
        Ok(())
    }

    fn orders(&self) -> impl Iterator<Item = (u32, &[u32])> {
        self.views
            .iter()
            .filter_map(|view| Some((view.thread, view.order.as_deref()?)))
    }

    fn dispute(&self, history: &History, meter: &mut Meter) -> Option<Dispute> {
        let undecided = |index: u32| self.plan.parts[index as usize] == Part::CommittedOrAbsent;
        self.orders().find_map(|(thread, order)| {
            meter.charge(self.plan.parts.len() * self.views.len() / 16);
            let foreign = |index: u32| history.at(index).thread() != thread;
            if let Some(&index) = order
                .iter()
                .find(|&&index| foreign(index) && undecided(index))
            {
                return Some(Dispute::Commit(index));
            }
            let mut places = vec![NONE; self.plan.parts.len()];
            (0..)
                .zip(order)
                .for_each(|(place, &index)| places[index as usize] = place);
            self.orders().find_map(|(owner, causes)| {
                // Of all that has come so far in the owner's view, what this view has latest.
                let mut latest = *causes.first()?;
                causes.iter().find_map(|&effect| {
                    let misplaced = places[latest as usize] > places[effect as usize];
                    latest = if misplaced { latest } else { effect };
                    (misplaced && history.at(effect).thread() == owner).then_some(Dispute::Cause {
                        cause: latest,
                        effect,
                    })
                })
            })
        })
    }

    /// The two ways to settle a dispute, the likelier last.
    fn branches(self, history: &History, dispute: Dispute) -> [Self; 2] {
        let (mut one, mut other) = (self.clone(), self);
        match dispute {
            Dispute::Commit(index) => {
                one.plan.parts[index as usize] = Part::Absent;
                one.revise(|_, order| order.contains(&index));
                other.plan.parts[index as usize] = Part::Committed;
                other.revise(|thread, _| thread == history.at(index).thread());
            }
            Dispute::Cause { cause, effect } => {
                one.plan.edges.push((cause, effect));
                one.revise(|_, order| {
                    order
                        .iter()
                        .find(|&&index| index == cause || index == effect)
                        == Some(&effect)
                });
                for view in other
                    .views
                    .iter_mut()
                    .filter(|view| view.thread == history.at(effect).thread())
                {
                    view.edges.push((effect, cause));
                    view.order = None;
                }
            }
        }
        [one, other]
    }

    fn revise(&mut self, is_outdated: impl Fn(u32, &[u32]) -> bool) {
        for view in &mut self.views {
            view.order.take_if(|order| is_outdated(view.thread, order));
        }
    }
}
