//! Schedules that try to make a cycle come true.
//!
//! The first holds the pivot after its first operation while the others run in turn. A sound
//! structure then aborts or delays somebody. The rest use the steps of that execution to race with
//! the ones that do so.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use smallvec::SmallVec;
use txfuzz_sim::{Action, Effects, FromSteps, Machine, Step, anchor_before};
use txfuzz_subject::{
    Anchor, Generator, Input, Position, Scenario, Schedule, Slice, Style, Tail, Thread,
};

use crate::cycles::scenarios::Cycle;
use crate::guidance::{Guidance, Tactic};
use crate::mutation::reschedule::Rescheduler;

/// How many schedules a scenario gets after its first. More would repeat themselves.
const BURST: u32 = 5;

/// Draws cycles, and gives each a few schedules.
#[derive(Default)]
pub(crate) struct CycleScheduler {
    scenario: Scenario,
    cycle: Cycle,
    /// How many more schedules the scenario gets.
    left: u32,
    /// The scenario's first execution.
    first: Rescheduler,
    awaits_first: bool,
    /// Whether it held the pivot while the others ran. If not, an abort points at no check.
    is_split: bool,
    /// The last execution, if a step of it could have lagged and none did.
    latest: Rescheduler,
    can_lag: bool,
}

impl CycleScheduler {
    /// Overwrites `input`, but for its lasso. Its execution must be shown to [`learn`](Self::learn).
    pub fn next(
        &mut self,
        input: &mut Input,
        generator: &mut Generator,
        guidance: Guidance,
        rng: &mut SmallRng,
    ) {
        input.schedule.follow([]);
        if self.can_lag && guidance.has(Tactic::Lags) && rng.random_ratio(3, 4) {
            self.latest.lag(input, rng);
        } else if self.left > 0 {
            self.left -= 1;
            self.vary(&mut input.schedule, guidance, rng);
        } else {
            self.cycle = Cycle::draw(generator, &mut self.scenario, rng);
            generator.vocabulary.make_items_unique(&mut self.scenario);
            (self.left, self.awaits_first) = (BURST, true);
            // One-shot operations all return at the end, so there is no telling yet where one stops.
            self.is_split = generator.vocabulary.style != Style::OneShot;
            match self.is_split {
                true => self.split(&mut input.schedule, self.after_early_calls(), None),
                false => input.schedule.tail = random_walk(rng),
            }
        }
        input.scenario.clone_from(&self.scenario);
    }

    /// Takes note of the execution of the last input.
    pub fn learn(&mut self, machine: &Machine) {
        if std::mem::take(&mut self.awaits_first) {
            self.first.study(machine);
        }
        let steps = &machine.steps[..machine.steered];
        self.can_lag =
            steps.iter().any(|step| step.max_age > 0) && steps.iter().all(|step| step.age == 0);
        if self.can_lag {
            self.latest.study(machine);
        }
    }

    /// About how many steps the scenario takes.
    pub fn steps(&self) -> usize {
        self.first.steps.len()
    }

    fn vary(&self, schedule: &mut Schedule, guidance: Guidance, rng: &mut SmallRng) {
        let (cycle, defence) = (self.cycle, self.defence());
        let weight = |&tactic: &Tactic| match tactic {
            _ if !guidance.has(tactic) => 0,
            // A write may take effect at any step, and a read has when it returns.
            Tactic::Holds if cycle.starts_with_write => 6,
            // What was seen early is out of date only if time moves on, and matters only to a check.
            Tactic::HeadStarts if cycle.has_bystander && defence.is_some() => 12,
            Tactic::HeadStarts => 1,
            Tactic::Races if defence.is_some() => 7,
            // A ring needs all at once, and without an abort there is no one step to aim at.
            Tactic::Lockstep if cycle.length > 2 || defence.is_none() => 8,
            _ => 2,
        };
        let tactics = [
            Tactic::Holds,
            Tactic::HeadStarts,
            Tactic::Races,
            Tactic::Lockstep,
        ];
        let tactic = tactics.choose_weighted(rng, weight);
        let aim = defence.filter(|_| rng.random());
        let placed = match tactic {
            Ok(Tactic::Holds) => self.hold(schedule, aim, rng),
            Ok(Tactic::HeadStarts) => self.head_start(schedule, rng),
            Ok(Tactic::Races) => self.race(schedule, aim, rng),
            _ => None,
        };
        if placed.is_none() {
            self.lockstep(schedule, rng);
        }
    }

    /// Holds the pivot at a step, such as between a check and the act that relies on it.
    fn hold(&self, schedule: &mut Schedule, aim: Option<usize>, rng: &mut SmallRng) -> Option<()> {
        let at = aim.or_else(|| self.pick_hold(|step| self.is_pivot(step), rng))?;
        // The next step may be one that the first execution never came to, so it has no known line.
        let stop = match rng.random_ratio(7, 10) {
            true => stop_after(&self.first.steps[at]),
            false => self.stop_before(at, 0),
        };
        self.split(schedule, stop, None);
        Some(())
    }

    /// Lets another thread get some way before anything else runs.
    fn head_start(&self, schedule: &mut Schedule, rng: &mut SmallRng) -> Option<()> {
        let early = Thread::new(rng.random_range(2..=self.scenario.thread_count()));
        let at = self.pick_hold(|step| step.thread == early, rng)?;
        schedule.slices.push(self.stop_before(at, 0));
        let own = match rng.random_ratio(1, 7) {
            true => self.pick_hold(|step| self.is_pivot(step), rng),
            false => None,
        };
        let stop = own.map_or(self.after_early_calls(), |own| self.stop_before(own, 0));
        self.split(schedule, stop, None);
        Some(())
    }

    /// Has another thread take a step just before a step of the pivot that conflicts with it. The
    /// pivot takes its last few steps up to there while the other is part of the way through.
    fn race(&self, schedule: &mut Schedule, aim: Option<usize>, rng: &mut SmallRng) -> Option<()> {
        let steps = &self.first.steps;
        let contended = || self.first.contended.iter().copied();
        let of_pivot = || contended().filter(|&at| self.is_pivot(&steps[at]));
        let rivals = |own: usize| {
            let is_rival = move |&other: &usize| {
                steps[other].thread != steps[own].thread && steps[other].conflicts_with(&steps[own])
            };
            contended().filter(is_rival).map(move |other| (own, other))
        };
        let aimed = of_pivot().filter(|&own| aim.is_none_or(|aim| aim == own));
        let races: SmallVec<[(usize, usize); 64]> = aimed.flat_map(rivals).collect();
        let &(own, other) = races.choose(rng)?;

        let is_late = steps[own].call > self.cycle.last_early_call;
        let run_up = of_pivot().rev().filter(|&at| at < own);
        let (wait, since) = match run_up.take(rng.random_range(1..=3)).last() {
            Some(at) if !is_late || rng.random_ratio(7, 10) => (self.stop_before(at, 0), at),
            _ if is_late => (self.after_early_calls(), 0),
            _ => (self.stop_before(own, 0), own),
        };
        self.split(schedule, wait, Some(self.stop_before(other, 0)));
        let finish = self.whole(steps[other].thread);
        schedule
            .slices
            .extend([self.stop_before(own, since), finish]);
        Some(())
    }

    /// Runs all at once, mostly after each has taken hold of its first spot.
    fn lockstep(&self, schedule: &mut Schedule, rng: &mut SmallRng) {
        schedule.tail = random_walk(rng);
        schedule.slices.push(Slice {
            until: Position::start_of(self.cycle.pivot()),
            ..self.whole(Cycle::PIVOT_THREAD)
        });
        if rng.random_ratio(2, 5) {
            return;
        }
        let steps = &self.first.steps;
        for thread in self.scenario.threads() {
            let is_own = |step: &Step| match thread {
                Cycle::PIVOT_THREAD => self.is_pivot(step),
                _ => (step.thread, step.at.transaction) == (thread, 0),
            };
            let takes_hold = |&at: &usize| {
                steps[at].effects.has(Effects::RECORDS)
                    || steps[at].writes() && self.first.is_contended(at)
            };
            let own = (0..steps.len()).filter(|&at| is_own(&steps[at]));
            let next = own.skip_while(|at| !takes_hold(at)).nth(1);
            schedule
                .slices
                .extend(next.map(|at| self.stop_before(at, 0)));
        }
    }

    /// Runs the pivot up to `stop`, and then each other thread to its end, or one of them to `late`.
    fn split(&self, schedule: &mut Schedule, stop: Slice, late: Option<Slice>) {
        let slice_of = |thread| {
            let late = late.filter(|late| late.thread == thread);
            late.unwrap_or(self.whole(thread))
        };
        schedule.slices.push(stop);
        let others = self.scenario.threads().skip(1);
        schedule.slices.extend(others.map(slice_of));
    }

    fn is_pivot(&self, step: &Step) -> bool {
        step.thread == Cycle::PIVOT_THREAD && step.at.transaction >= self.cycle.pivot()
    }

    /// The pivot's last look at a contended word, if it aborted: the check that broke the cycle.
    fn defence(&self) -> Option<usize> {
        let steps = &self.first.steps;
        let end = steps.iter().rfind(|step| self.is_pivot(step))?;
        let looks = |&at: &usize| {
            self.is_pivot(&steps[at]) && !matches!(steps[at].action, Action::Store | Action::Unlock)
        };
        let last_look = self.first.contended.iter().copied().rfind(looks);
        last_look.filter(|_| self.is_split && !end.effects.has(Effects::COMMITS))
    }

    /// A step in the middle of a transaction: mostly one that writes or is contended.
    fn pick_hold(&self, is_wanted: impl Fn(&Step) -> bool, rng: &mut SmallRng) -> Option<usize> {
        let (steps, takes_any) = (&self.first.steps, rng.random_ratio(1, 10));
        let holds: SmallVec<[usize; 64]> = (0..steps.len())
            .filter(|&at| is_wanted(&steps[at]) && steps[at].at.step > 0)
            .filter(|&at| takes_any || steps[at].writes() || self.first.is_contended(at))
            .collect();
        holds.choose(rng).copied()
    }

    fn after_early_calls(&self) -> Slice {
        Slice {
            thread: Cycle::PIVOT_THREAD,
            until: Position::start_of(self.cycle.pivot()),
            anchor: Some(Anchor::after_call(self.cycle.last_early_call)),
        }
    }

    /// Runs a thread that has come to step `since` of the first execution up to step `at`.
    fn stop_before(&self, at: usize, since: usize) -> Slice {
        let step = &self.first.steps[at];
        Slice {
            thread: step.thread,
            until: step.at,
            anchor: Some(anchor_before(step, &self.first.steps[since..at])),
        }
    }

    fn whole(&self, thread: Thread) -> Slice {
        Slice {
            thread,
            until: Position::start_of(self.scenario.lane(thread).len() as u32),
            anchor: None,
        }
    }
}

fn stop_after(step: &Step) -> Slice {
    Slice {
        thread: step.thread,
        until: Position {
            step: step.at.step + 1,
            ..step.at
        },
        anchor: None,
    }
}

fn random_walk(rng: &mut SmallRng) -> Tail {
    Tail::Random {
        seed: rng.random(),
        stride: 1,
    }
}
