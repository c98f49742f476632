//! Makes inputs: fresh ones, cycles, and variations of one whose execution has been studied.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use txfuzz_check::Param;
use txfuzz_sim::{FromSteps, Tester};
use txfuzz_subject::{
    Call, Condition, Generator, Input, Lasso, MemoryModel, Position, Scenario, Slice, Style, Tail,
    Target, Transaction, Vocabulary,
};

use crate::cycles::schedules::CycleScheduler;
use crate::guidance::{Guidance, Tactic};
use crate::mutation::reschedule::{Rescheduler, random_tail};
use crate::mutation::sources::{Source, TimeShares};

#[derive(Clone, Copy)]
enum Mutation {
    /// The same scenario, with a switch added or moved.
    Reschedule,
    /// The same scenario under a random schedule.
    Resample,
    /// A changed scenario, with switches at the same lines.
    Edit,
    /// A changed scenario under a random schedule.
    EditAndResample,
    /// A further transaction, in the middle of another.
    InsertTransaction,
}

const MIX: [(Mutation, u32); 5] = [
    (Mutation::Reschedule, 2),
    (Mutation::Resample, 2),
    (Mutation::Edit, 2),
    (Mutation::EditAndResample, 2),
    (Mutation::InsertTransaction, 5),
];

/// Makes inputs for one target.
pub struct Mutator {
    pub(crate) generator: Generator,
    pub(crate) vocabulary: Vocabulary,
    pub(crate) rescheduler: Rescheduler,
    needs_lasso: bool,
    is_weak: bool,
    guidance: Guidance,
    shares: TimeShares,
    cycles: CycleScheduler,
    parent: Input,
    /// Of the parent's history: the calls that committed, and the steps taken by then.
    committed: Vec<(usize, Call)>,
}

impl Mutator {
    /// A mutator that has studied nothing yet.
    pub fn new(target: &Target) -> Self {
        Self {
            generator: Generator::new(&target.entry.vocabulary),
            vocabulary: target.entry.vocabulary.clone(),
            needs_lasso: target.condition().is_some_and(Condition::is_liveness),
            is_weak: target.memory == MemoryModel::Weak,
            guidance: Guidance::default(),
            shares: TimeShares::default(),
            cycles: CycleScheduler::default(),
            parent: Input::default(),
            rescheduler: Rescheduler::default(),
            committed: Vec::new(),
        }
    }

    /// Uses only the tactics of `guidance`.
    #[must_use]
    pub fn with(self, guidance: Guidance) -> Self {
        Self { guidance, ..self }
    }

    /// Makes `input`, the tester's last, the parent of the mutations to come.
    pub fn study(&mut self, input: &Input, tester: &Tester) {
        let machine = tester.last();
        self.parent.clone_from(input);
        self.rescheduler.study(&machine);
        self.committed.clear();
        if self.vocabulary.style == Style::OneShot {
            for record in machine.records.iter().filter(|record| record.is_commit()) {
                let calls = input
                    .scenario
                    .lane(record.thread)
                    .get(record.index)
                    .into_iter();
                let calls = calls.flat_map(|transaction| &transaction.calls);
                self.committed
                    .extend(calls.map(|&call| (record.steps, call)));
            }
        }
    }

    /// Takes note of the tester's last execution, of the `input` that [`next`](Self::next) made.
    pub fn learn(&mut self, input: &Input, tester: &Tester, rng: &mut SmallRng) {
        match self.shares.charge(tester.cost()) {
            Source::Cycles => self.cycles.learn(&tester.last()),
            // So that changes add up even where the first of them is no new coverage.
            Source::Corpus if rng.random_ratio(1, 10) => self.study(input, tester),
            _ => {}
        }
    }

    /// Overwrites `input` with the next to try. Parts of `donor` may go into it.
    pub fn next(&mut self, input: &mut Input, donor: Option<&Input>, rng: &mut SmallRng) {
        let (guidance, has_parent) = (self.guidance, !self.rescheduler.steps.is_empty());
        let source = self.shares.pick(|source| match source {
            Source::Fresh => true,
            Source::Cycles => guidance.has(Tactic::Cycles),
            Source::Corpus => guidance.has(Tactic::Mutations) && has_parent,
        });
        match source {
            Source::Fresh => self.generate(input, rng),
            Source::Cycles => {
                self.cycles.next(input, &mut self.generator, guidance, rng);
                self.draw_lasso(input, self.cycles.steps(), rng);
            }
            Source::Corpus => self.mutate(input, donor.map(|donor| &donor.scenario), rng),
        }
    }

    /// Overwrites `input` with a generated scenario under a random schedule.
    pub fn generate(&mut self, input: &mut Input, rng: &mut SmallRng) {
        self.generator.fill(&mut input.scenario, rng);
        let calls: usize = input
            .scenario
            .concurrent()
            .map(|each| each.calls.len())
            .sum();
        self.resample(input, calls * rng.random_range(4..20), rng);
    }

    fn resample(&self, input: &mut Input, steps: usize, rng: &mut SmallRng) {
        input.schedule.follow([]);
        input.schedule.tail = random_tail(steps, rng);
        if self.is_weak && rng.random() {
            // A `begin` learns all that has ended, so only early ones leave room for stale views.
            let until = Position {
                transaction: 0,
                step: 1,
            };
            let begins = input.scenario.threads().map(|thread| Slice {
                thread,
                until,
                anchor: None,
            });
            input.schedule.slices.extend(begins);
            input.schedule.tail = Tail::Random {
                seed: rng.random(),
                stride: 1 << rng.random_range(2..8),
            };
        }
        self.draw_lasso(input, steps, rng);
    }

    fn draw_lasso(&self, input: &mut Input, steps: usize, rng: &mut SmallRng) {
        let threads = input.scenario.thread_count();
        input.schedule.lasso = self.needs_lasso.then(|| Lasso::random(threads, steps, rng));
    }

    /// Overwrites `input` with a variation of the parent.
    fn mutate(&mut self, input: &mut Input, donor: Option<&Scenario>, rng: &mut SmallRng) {
        let steps = self.rescheduler.steps.len();
        let mutation = MIX.choose_weighted(rng, |choice| choice.1);
        input.clone_from(&self.parent);
        match mutation.map_or(Mutation::Resample, |choice| choice.0) {
            Mutation::Reschedule => self.rescheduler.reschedule(input, rng),
            Mutation::Resample => self.resample(input, steps, rng),
            Mutation::Edit => {
                input.schedule.imitate(&self.rescheduler.steps);
                (0..rng.random_range(1..=2)).for_each(|_| self.edit(input, donor, rng));
            }
            Mutation::EditAndResample => {
                self.edit(input, donor, rng);
                self.resample(input, steps, rng);
            }
            Mutation::InsertTransaction => self.insert_midway(input, donor, rng),
        }
        self.vocabulary.make_items_unique(&mut input.scenario);
    }

    /// Readies the generator to make calls that suit the moment after `steps` steps. They use the
    /// keys of `scenario`, and one more if `widens`.
    pub(crate) fn aim_generator(&mut self, scenario: &Scenario, steps: usize, widens: bool) {
        let first = self.vocabulary.first_keys(1).start;
        let keys = scenario
            .calls()
            .flat_map(|call| self.vocabulary.args(call, Param::Key));
        let last = keys
            .max()
            .unwrap_or(first)
            .saturating_sub(first)
            .saturating_add(widens.into());
        self.generator
            .restart(1 + last.clamp(0, Generator::MAX_KEYS as i64 - 1) as usize);
        self.generator.assume_items(scenario);
        for (_, call) in self.committed.iter().filter(|(when, _)| *when <= steps) {
            self.generator.apply(call);
        }
    }

    /// Aims the generator at a key that is well apart from those of `scenario`, if there is one, and
    /// has the set-up put that key in and another between. Neighbouring keys tend to share words,
    /// so a call next door would be one more conflict, where only a dependency is wanted.
    pub(crate) fn aim_apart(&mut self, scenario: &mut Scenario, rng: &mut SmallRng) {
        let keys = scenario
            .calls()
            .flat_map(|call| self.vocabulary.args(call, Param::Key));
        let all = self.vocabulary.first_keys(Generator::MAX_KEYS);
        if let Some(last) = keys
            .max()
            .filter(|last| (all.start..all.end - 2).contains(last))
        {
            scenario.lanes[0]
                .extend([last + 1, last + 2].map(|key| self.generator.settle_on(key, rng)));
        }
    }

    /// A transaction to add to `scenario` after `steps` steps.
    pub(crate) fn new_transaction(
        &mut self,
        scenario: &Scenario,
        steps: usize,
        donor: Option<&Scenario>,
        rng: &mut SmallRng,
    ) -> Transaction {
        let (source, is_mirrored) = match rng.random_range(0..8) {
            0 => (Some(scenario), false),
            1 => (Some(scenario), true),
            2 => (donor, false),
            _ => (None, false),
        };
        match source.and_then(|source| source.concurrent().choose(rng)) {
            Some(original) if is_mirrored => self.mirrored(original),
            Some(original) => original.clone(),
            None => {
                self.aim_generator(scenario, steps, rng.random_ratio(1, 8));
                let mut transaction = self.generator.transaction(rng);
                if rng.random() {
                    transaction.calls.truncate(1);
                    transaction.form = self.generator.lone_form(rng);
                }
                transaction
            }
        }
    }

    /// The same operations on the same keys in the opposite order, so that each of the two
    /// transactions wants first what the other wants last.
    pub(crate) fn mirrored(&self, original: &Transaction) -> Transaction {
        let mut mirror = original.clone();
        let keys = original
            .calls
            .iter()
            .rev()
            .flat_map(|call| self.vocabulary.args(call, Param::Key));
        let places = mirror
            .calls
            .iter_mut()
            .flat_map(|call| self.vocabulary.args_mut(call, Param::Key));
        places.zip(keys).for_each(|(place, key)| *place = key);
        mirror
    }
}
