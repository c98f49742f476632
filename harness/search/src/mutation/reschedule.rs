//! Changes to a schedule, made with knowledge of the execution that it led to.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use txfuzz_sim::{Action, FromSteps, Machine, Step};
use txfuzz_subject::{Input, Lag, Lasso, Position, Slice, Tail, Threads};

/// About as many turns of a spin loop as the simulator lets a schedule give one thread.
const MOST_SPINS: usize = 1024;

/// The steps of one execution, and which of them are worth a preemption.
#[derive(Default)]
pub struct Rescheduler {
    pub steps: Vec<Step>,
    /// Steps on a word that another thread uses too, with one of the two writing.
    pub(crate) contended: Vec<usize>,
    /// Steps that could lag under weak memory.
    laggable: Vec<usize>,
    yields: Vec<usize>,
    users: Vec<(Threads, Threads)>,
}

impl Rescheduler {
    pub fn study(&mut self, machine: &Machine) {
        self.steps.clear();
        self.steps.extend(&machine.steps[..machine.steered]);
        self.users.clear();
        self.users.resize(machine.cell_count(), Default::default());
        for step in &self.steps {
            if let Some(cell) = step.cell {
                let (all, writers) = &mut self.users[cell.index()];
                all.insert(step.thread);
                if step.writes() {
                    writers.insert(step.thread);
                }
            }
        }
        let is_contended = |step: &Step| match step.cell {
            Some(cell) => {
                let (all, writers) = self.users[cell.index()];
                !(if step.writes() { all } else { writers })
                    .without(step.thread)
                    .is_empty()
            }
            None => step.action == Action::Opaque,
        };
        let all = 0..self.steps.len();
        self.contended.clear();
        self.contended
            .extend(all.clone().filter(|&at| is_contended(&self.steps[at])));
        self.yields.clear();
        self.yields.extend(
            all.clone()
                .filter(|&at| self.steps[at].action == Action::Yield),
        );
        self.laggable.clear();
        self.laggable
            .extend(all.filter(|&at| self.steps[at].max_age > 0));
    }

    /// Gives `input`, whose scenario is the one studied, a schedule near the one studied.
    pub fn reschedule(&self, input: &mut Input, rng: &mut SmallRng) {
        let threads = input.scenario.thread_count();
        if self.steps.is_empty() {
            return;
        }
        if input.schedule.lasso.is_some() && rng.random() {
            input.schedule.lasso = Some(Lasso::random(threads, self.steps.len(), rng));
        }
        if !self.laggable.is_empty() && rng.random() {
            return self.lag(input, rng);
        }
        if !self.yields.is_empty() && rng.random_ratio(1, 8) {
            return self.spin_on(input, rng);
        }
        let at = self.pick_step(rng);
        match rng.random_range(0..10) {
            0 => {
                input.schedule.follow(&self.steps[..at]);
                input.schedule.tail = random_tail(self.steps.len() - at, rng);
            }
            1..5 if self.overtake(input, at, rng) => {}
            _ => self.interpose(input, at, rng),
        }
    }

    pub(crate) fn is_contended(&self, at: usize) -> bool {
        self.contended.binary_search(&at).is_ok()
    }

    /// A step to preempt before, mostly a contended one.
    pub(crate) fn pick_step(&self, rng: &mut SmallRng) -> usize {
        match self.contended.choose(rng) {
            Some(&at) if rng.random_ratio(3, 4) => at,
            _ => rng.random_range(0..self.steps.len()),
        }
    }

    /// A step to hold a transaction before, while something new runs. What was contended says
    /// little about that, but the moments just before and after a write matter most.
    pub(crate) fn pick_hold(&self, rng: &mut SmallRng) -> usize {
        let writes = (0..self.steps.len()).filter(|&at| self.steps[at].writes());
        let Some(write) = writes.choose(rng).filter(|_| rng.random_ratio(2, 3)) else {
            return rng.random_range(0..self.steps.len());
        };
        let next = (write + 1..self.steps.len())
            .find(|&at| self.steps[at].thread == self.steps[write].thread);
        next.filter(|&at| self.steps[at].at.step > 0 && rng.random())
            .unwrap_or(write)
    }

    /// Repeats the execution, but has one step lag that could.
    pub fn lag(&self, input: &mut Input, rng: &mut SmallRng) {
        let Some(&index) = self.laggable.choose(rng) else {
            return;
        };
        let Step {
            thread,
            at,
            max_age,
            ..
        } = self.steps[index];
        input.schedule.imitate(&self.steps);
        input
            .schedule
            .lags
            .retain(|lag| (lag.thread, lag.at) != (thread, at));
        let age = rng.random_range(1..=max_age);
        input.schedule.lags.push(Lag { thread, at, age });
    }

    /// Has a thread go on at a yield, and at many more, so that a bounded spin runs out.
    fn spin_on(&self, input: &mut Input, rng: &mut SmallRng) {
        let at = self.yields[rng.random_range(0..self.yields.len())];
        let Step {
            thread,
            at: position,
            ..
        } = self.steps[at];
        let previous = self.steps[..at]
            .iter()
            .rposition(|step| step.thread == thread);
        // From before the others ran, as they do at a yield.
        let at = previous.map_or(at, |previous| previous + 1);
        input.schedule.follow(&self.steps[..at]);
        let turn = Slice {
            thread,
            until: Position::start_of(position.transaction + 1),
            anchor: None,
        };
        let turns = 2 << rng.random_range(0..=MOST_SPINS.ilog2());
        input
            .schedule
            .slices
            .extend(std::iter::repeat_n(turn, turns));
        self.resume(input, at, rng);
    }

    /// Holds step `at` back until a later step that conflicts with it has been taken.
    fn overtake(&self, input: &mut Input, at: usize, rng: &mut SmallRng) -> bool {
        let held = &self.steps[at];
        let is_rival = |&other: &usize| {
            self.steps[other].thread != held.thread && self.steps[other].conflicts_with(held)
        };
        let rivals = || (at..self.steps.len()).filter(is_rival);
        let Some(rival) = rivals().nth(rng.random_range(0..rivals().count().max(1))) else {
            return false;
        };
        let schedule = &mut input.schedule;
        schedule.follow(&self.steps[..at]);
        let others = self.steps[at..=rival]
            .iter()
            .filter(|step| step.thread != held.thread);
        schedule.extend(others);
        if let Some(last) = schedule.slices.last_mut().filter(|_| rng.random()) {
            last.until = Position::start_of(self.steps[rival].at.transaction + 1);
        }
        self.resume(input, at, rng);
        true
    }

    /// Stops before step `at`, and lets another thread run part or all of a transaction.
    fn interpose(&self, input: &mut Input, at: usize, rng: &mut SmallRng) {
        let held = self.steps[at].thread;
        let later: Threads = self.steps[at..].iter().map(|step| step.thread).collect();
        let others = later.without(held);
        input.schedule.follow(&self.steps[..at]);
        if let Some(thread) = others.iter().nth(rng.random_range(0..others.len().max(1))) {
            let own = || self.steps[at..].iter().filter(|step| step.thread == thread);
            let stop = own()
                .nth(rng.random_range(0..own().count()))
                .map(|step| step.at);
            let mut until = stop.unwrap_or_default();
            if rng.random() {
                until = Position::start_of(until.transaction + 1);
            }
            input.schedule.slices.push(Slice {
                thread,
                until,
                anchor: None,
            });
        }
        self.resume(input, at, rng);
    }

    /// Adds what follows a change before step `at`: mostly the old schedule, as far as it fits.
    pub fn resume(&self, input: &mut Input, at: usize, rng: &mut SmallRng) {
        let rest = &self.steps[at..];
        if rng.random_ratio(1, 7) {
            input.schedule.tail = random_tail(rest.len(), rng);
        } else {
            input
                .schedule
                .append_imitation(&self.steps, at..self.steps.len());
        }
    }
}

/// A tail for about `steps` steps.
pub(crate) fn random_tail(steps: usize, rng: &mut SmallRng) -> Tail {
    let seed = rng.random();
    match rng.random_range(0..8) {
        // Near lockstep, which is best at races between threads in the same code.
        0..5 => Tail::Random { seed, stride: 1 },
        5 => Tail::Random {
            seed,
            stride: 1 << rng.random_range(1..4),
        },
        6 => Tail::Pct {
            seed,
            depth: rng.random_range(2..=5),
            steps: u16::try_from(steps).unwrap_or(u16::MAX),
        },
        _ => Tail::Pos { seed },
    }
}
