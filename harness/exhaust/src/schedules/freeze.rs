//! Liveness, exhaustively: tries loops from every state that an execution stands for.
//!
//! A reduced search runs one schedule of each class, but the threads could be frozen in any state
//! of any of them. Those states are the sets of steps that are closed under happens-before.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};
use txfuzz_search::Ledger;
use txfuzz_sim::{FromSteps, Tester};
use txfuzz_subject::{Condition, Error, Input, Lasso, Target, Turn};

use crate::schedules::order::Order;

/// For each thread, how many of its steps have been taken.
type Cut = Vec<usize>;

pub(crate) struct Freezer {
    condition: Condition,
    /// Hashes of the states that have been tried.
    tried: FxHashSet<u64>,
}

impl Freezer {
    pub fn new(target: &Target) -> Option<Self> {
        Some(Self {
            condition: target
                .condition()
                .filter(|condition| condition.is_liveness())?,
            tried: FxHashSet::default(),
        })
    }

    /// Returns `false` if a failure or the budget stopped it.
    pub fn freeze_everywhere(
        &mut self,
        order: &Order,
        tester: &mut Tester,
        ledger: &mut Ledger,
    ) -> Result<bool, Error> {
        let mut input = tester.exact_input();
        let lanes = Lanes::new(order, input.scenario.lanes.len());
        let start = vec![0; lanes.steps.len()];
        let (mut visited, mut open) = (FxHashSet::from_iter([start.clone()]), vec![start]);
        while let Some(cut) = open.pop() {
            open.extend(
                lanes
                    .successors(&cut)
                    .filter(|next| visited.insert(next.clone())),
            );
            if !self.tried.insert(lanes.hash(&cut)) {
                continue;
            }
            for turns in self.loops(&lanes, &cut) {
                if !ledger.goes_on() {
                    return Ok(false);
                }
                lanes.reach(&cut, turns, &mut input);
                ledger.enter(tester.run(&input)?);
            }
        }
        Ok(!ledger.has_failure())
    }

    /// Each thread alone; and for livelock each pair, and all, coming back to where they stand.
    fn loops(&self, lanes: &Lanes<'_>, cut: &Cut) -> Vec<Vec<Turn>> {
        let turns = lanes.steps.iter().zip(cut).filter_map(|(lane, &taken)| {
            let next = &lanes.order.steps[*lane.get(taken)?];
            Some(Turn {
                thread: next.thread,
                steps: next.at.step,
            })
        });
        let turns: Vec<Turn> = turns.collect();
        let mut loops: Vec<Vec<Turn>> = turns.iter().map(|&turn| vec![turn]).collect();
        if self.condition == Condition::LivelockFreedom {
            for &first in &turns {
                let others = || turns.iter().copied().filter(|&other| other != first);
                loops.extend(others().map(|second| vec![first, second]));
                loops.extend(
                    (turns.len() > 2).then(|| [first].into_iter().chain(others()).collect()),
                );
            }
        }
        loops
    }
}

/// An execution, thread by thread.
struct Lanes<'o> {
    order: &'o Order,
    steps: Vec<Vec<usize>>,
    /// For each step, a hash of it and of all that happens before it.
    pasts: Vec<u64>,
}

impl<'o> Lanes<'o> {
    fn new(order: &'o Order, threads: usize) -> Self {
        let (mut steps, mut pasts) = (vec![Vec::new(); threads], Vec::new());
        for (at, step) in order.steps.iter().enumerate() {
            let lane: &mut Vec<usize> = &mut steps[step.thread.index()];
            let before = lane
                .last()
                .copied()
                .into_iter()
                .chain(order.predecessors(at));
            let before: Vec<u64> = before.map(|earlier| pasts[earlier]).collect();
            pasts.push(FxBuildHasher.hash_one((step.thread, step.age, before)));
            lane.push(at);
        }
        Self {
            order,
            steps,
            pasts,
        }
    }

    fn holds(&self, cut: &Cut, at: usize) -> bool {
        let thread = self.order.steps[at].thread.index();
        self.steps[thread]
            .get(cut[thread])
            .is_none_or(|&next| at < next)
    }

    fn successors(&self, cut: &Cut) -> impl Iterator<Item = Cut> {
        (0..cut.len()).filter_map(move |thread| {
            let &next = self.steps[thread].get(cut[thread])?;
            self.order
                .predecessors(next)
                .all(|at| self.holds(cut, at))
                .then(|| {
                    let mut successor = cut.clone();
                    successor[thread] += 1;
                    successor
                })
        })
    }

    fn hash(&self, cut: &Cut) -> u64 {
        let lasts = self
            .steps
            .iter()
            .zip(cut)
            .filter_map(|(lane, &taken)| lane[..taken].last());
        FxBuildHasher.hash_one(lasts.map(|&at| self.pasts[at]).collect::<Vec<_>>())
    }

    /// Has `input` run up to `cut` and then go round `turns`.
    fn reach(&self, cut: &Cut, turns: Vec<Turn>, input: &mut Input) {
        let taken = self
            .order
            .steps
            .iter()
            .enumerate()
            .filter(|&(at, _)| self.holds(cut, at));
        input.schedule.follow(taken.map(|(_, step)| step));
        let after = cut.iter().sum::<usize>() as u32;
        input.schedule.lasso = Some(Lasso { after, turns });
    }
}
