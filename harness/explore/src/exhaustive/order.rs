//! The happens-before order of one execution, and the races in it.

use smallvec::{SmallVec, smallvec};

use super::footprint::Footprint;
use crate::sim::{Action, Step};

/// For each thread, one more than the index of its last step that happens before a given step.
type Clock = SmallVec<[u32; 6]>;

#[derive(Default)]
pub(super) struct Order {
    pub steps: Vec<Step>,
    footprints: Vec<Footprint>,
    clocks: Vec<Clock>,
    /// Pairs of dependent steps with no third step ordered between them, by the later.
    pub races: Vec<(usize, usize)>,
}

impl Order {
    pub fn truncate(&mut self, length: usize) {
        self.steps.truncate(length);
        self.footprints.truncate(length);
        self.clocks.truncate(length);
        self.races.retain(|&(_, later)| later < length);
    }

    pub fn push(&mut self, step: Step, footprint: Footprint, threads: usize) {
        let me = step.thread;
        let previous = self.steps.iter().rposition(|other| other.thread == me);
        let mut clock =
            previous.map_or_else(|| smallvec![0; threads], |at| self.clocks[at].clone());
        clock[me.index()] = self.steps.len() as u32 + 1;
        let mut races = SmallVec::<[usize; 4]>::new();
        for (at, other) in self.footprints.iter().enumerate().rev() {
            if clock[other.thread.index()] as usize <= at && other.depends_on(&footprint) {
                races.push(at);
                for (own, &theirs) in clock.iter_mut().zip(&self.clocks[at]) {
                    *own = theirs.max(*own);
                }
            }
        }
        self.steps.push(step);
        self.footprints.push(footprint);
        self.clocks.push(clock);
        let later = self.steps.len() - 1;
        for earlier in races {
            self.races.extend(
                self.reversible(earlier, later)
                    .map(|earlier| (earlier, later)),
            );
        }
    }

    pub fn footprint(&self, at: usize) -> &Footprint {
        &self.footprints[at]
    }

    pub fn happens_before(&self, earlier: usize, later: usize) -> bool {
        self.clocks[later][self.steps[earlier].thread.index()] as usize > earlier
    }

    /// For each thread, its last step that happens before step `at`.
    pub fn predecessors(&self, at: usize) -> impl Iterator<Item = usize> {
        let others = self.clocks[at]
            .iter()
            .filter_map(|time| time.checked_sub(1));
        others
            .map(|other| other as usize)
            .filter(move |&other| other != at)
    }

    /// Overwrites `steps` with those to take from just before `earlier` so that `later` comes first.
    pub fn reversal(&self, earlier: usize, later: usize, steps: &mut Vec<Footprint>) {
        let unaffected =
            (earlier + 1..self.steps.len()).filter(|&at| !self.happens_before(earlier, at));
        steps.clear();
        steps.extend(unaffected.map(|at| self.footprints[at]));
        let action = self.steps[later].action;
        steps.push(self.footprints[later].overtaking(&self.footprints[earlier], action));
    }

    /// A lock cannot overtake the unlock that it waited for, but it may overtake the whole hold.
    fn reversible(&self, earlier: usize, later: usize) -> Option<usize> {
        let (release, step) = (&self.steps[earlier], &self.steps[later]);
        if (release.action, step.action, release.cell) != (Action::Unlock, Action::Lock, step.cell)
        {
            return Some(earlier);
        }
        let takes = |s: &Step| (s.thread, s.cell) == (release.thread, release.cell) && s.writes();
        let taken = self.steps[..earlier].iter().rposition(takes)?;
        let arrival = self.steps[..later]
            .iter()
            .rposition(|own| own.thread == step.thread)?;
        (arrival < taken || !self.happens_before(taken, arrival)).then_some(taken)
    }
}
