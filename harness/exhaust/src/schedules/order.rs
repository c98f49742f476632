//! The happens-before order of one execution, and the races in it.

use smallvec::{SmallVec, smallvec};
use txfuzz_sim::Step;
use txfuzz_sync::runtime::Hold;

use crate::schedules::footprint::Footprint;

/// For each thread, one more than the index of its last step that happens before a given step.
type Clock = SmallVec<[u32; 6]>;

#[derive(Default)]
pub(crate) struct Order {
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
        let later_wants = step.wanted_hold();
        let is_at_lock =
            |&earlier: &usize| later_wants.is_some() && self.steps[earlier].cell == step.cell;
        races.retain(|earlier| !is_at_lock(earlier));
        if let Some(hold) = later_wants {
            self.add_chances(hold, later, &mut races);
        }
        self.races
            .extend(races.iter().map(|&earlier| (earlier, later)));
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
        steps.push(self.footprints[later].overtaking(&self.footprints[earlier]));
    }

    /// A thread that asks for a lock at `request` cannot overtake a step that it has waited for.
    /// Adds the accesses to the lock that it can, back to the last such write.
    fn add_chances(&self, hold: Hold, request: usize, races: &mut SmallVec<[usize; 4]>) {
        let (before, Step { thread, cell, .. }) = (&self.steps[..request], self.steps[request]);
        let arrival = before.iter().rposition(|own| own.thread == thread);
        let word_before = |at: usize| {
            let write = before[..at]
                .iter()
                .rfind(|step| step.cell == cell && step.writes());
            write.map_or(0, |write| write.value)
        };
        for at in (0..request).rev().filter(|&at| before[at].cell == cell) {
            let is_past = arrival.is_some_and(|arrival| self.happens_before(at, arrival));
            let is_chance = !is_past && !hold.is_blocked_by(word_before(at));
            races.extend(is_chance.then_some(at));
            if before[at].writes() && (is_past || is_chance) {
                break;
            }
        }
    }
}
