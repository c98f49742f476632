//! Changes to an input, made with knowledge of its execution.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use txfuzz_check::Param;

use super::knob;
use super::reschedule::{Rescheduler, random_tail};
use crate::scenario::{Call, Form, Generator, Scenario, Transaction, Vocabulary};
use crate::schedule::{Input, Lasso, Slice};
use crate::sim::Step;
use crate::thread::{Position, Thread};
use crate::{Condition, Style, Target, Tester};

const MAX_THREADS: usize = 4;
const MAX_TRANSACTIONS: usize = 4;
const MAX_CALLS: usize = 5;

/// Makes inputs for one target: fresh ones, and variations of the one last studied.
pub struct Mutator {
    generator: Generator,
    vocabulary: Vocabulary,
    needs_lasso: bool,
    parent: Input,
    rescheduler: Rescheduler,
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
            parent: Input::default(),
            rescheduler: Rescheduler::default(),
            committed: Vec::new(),
        }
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

    /// Overwrites `input` with a generated scenario under a random schedule.
    pub fn generate(&mut self, input: &mut Input, rng: &mut SmallRng) {
        self.generator.fill(&mut input.scenario, rng);
        let calls: usize = input
            .scenario
            .concurrent()
            .map(|each| each.calls.len())
            .sum();
        let steps = calls * rng.random_range(4..20);
        input.schedule.follow([]);
        input.schedule.tail = random_tail(steps, rng);
        let threads = input.scenario.thread_count();
        input.schedule.lasso = self.needs_lasso.then(|| Lasso::random(threads, steps, rng));
    }

    /// Overwrites `input` with a variation of the parent. Parts of `donor` may go into it.
    pub fn mutate(&mut self, input: &mut Input, donor: Option<&Input>, rng: &mut SmallRng) {
        let steps = &self.rescheduler.steps;
        if steps.is_empty() || rng.random_ratio(knob(2, 5), 100) {
            return self.generate(input, rng);
        }
        input.clone_from(&self.parent);
        let roll = rng.random_range(0..100);
        if roll < knob(3, 40) {
            return self.rescheduler.reschedule(input, rng);
        }
        if roll < knob(3, 40) + knob(4, 25) {
            self.intrude(input, donor, rng);
        } else {
            input.schedule.imitate(steps);
            for _ in 0..rng.random_range(1..=knob(5, 2)) {
                self.edit(input, donor, rng);
            }
        }
        self.vocabulary.make_items_unique(&mut input.scenario);
    }

    /// Holds a thread before one of its steps, and has a new transaction run meanwhile.
    fn intrude(&mut self, input: &mut Input, donor: Option<&Input>, rng: &mut SmallRng) {
        let at = self.rescheduler.pick_step(rng);
        let transaction = self.new_transaction(&input.scenario, at, donor, rng);
        let (before, after) = self.rescheduler.steps.split_at(at);

        // Where a thread stands at that moment, if it is between transactions.
        let idle_at = |thread: Thread| match after.iter().find(|step| step.thread == thread) {
            Some(step) => (step.at.step == 0).then_some(step.at.transaction as usize),
            None => Some(input.scenario.lane(thread).len()),
        };
        let has_room = |&thread: &Thread| input.scenario.lane(thread).len() < MAX_TRANSACTIONS;
        let idle = input
            .scenario
            .threads()
            .filter(has_room)
            .filter_map(|t| Some((t, idle_at(t)?)));
        let threads = input.scenario.thread_count();
        let (thread, index) = match idle.choose(rng) {
            Some(place) if threads >= MAX_THREADS || rng.random() => place,
            None if threads >= MAX_THREADS => return self.rescheduler.reschedule(input, rng),
            _ => {
                input.scenario.lanes.push(Vec::new());
                (Thread::new(threads + 1), 0)
            }
        };

        input.schedule.follow(before);
        let own_slice = input.schedule.slices.len();
        self.rescheduler.resume(input, at, rng);
        input.insert_transaction(thread, index, transaction);
        let end = Position::start_of(index as u32 + 1);
        let slices = &mut input.schedule.slices;
        let mut until = end;
        if rng.random_ratio(knob(6, 40), 100) {
            // It is held in its turn, about as far in as other transactions get.
            let Step { at: like, .. } = self.rescheduler.steps[self.rescheduler.pick_step(rng)];
            until = Position {
                transaction: index as u32,
                step: like.step.max(1),
            };
            let later = rng.random_range(own_slice..=slices.len());
            slices.insert(
                later,
                Slice {
                    thread,
                    until: end,
                    anchor: None,
                },
            );
        }
        slices.insert(
            own_slice,
            Slice {
                thread,
                until,
                anchor: None,
            },
        );
    }

    /// Readies the generator to make calls that suit the moment after `steps` steps.
    fn aim_generator(&mut self, scenario: &Scenario, steps: usize, rng: &mut SmallRng) {
        let first = self.vocabulary.first_keys(1).start;
        let keys = scenario
            .calls()
            .flat_map(|call| self.vocabulary.args(call, Param::Key));
        let used = keys
            .map(|key| key.saturating_sub(first).saturating_add(1))
            .max()
            .unwrap_or(1);
        let count = used.clamp(1, Generator::MAX_KEYS as i64) as usize;
        self.generator
            .restart((count + usize::from(rng.random_ratio(1, 8))).min(Generator::MAX_KEYS));
        self.generator.assume_items(scenario);
        for (_, call) in self.committed.iter().filter(|(when, _)| *when <= steps) {
            self.generator.apply(call);
        }
        if rng.random_ratio(knob(7, 70), 100) {
            let keys = scenario
                .concurrent()
                .flat_map(|transaction| &transaction.calls);
            let keys = keys.flat_map(|call| self.vocabulary.args(call, Param::Key));
            if let Some(key) = keys.choose(rng) {
                self.generator.focus_on(key);
            }
        }
    }

    fn new_transaction(
        &mut self,
        scenario: &Scenario,
        steps: usize,
        donor: Option<&Input>,
        rng: &mut SmallRng,
    ) -> Transaction {
        let source = match rng.random_range(0..8) {
            0 => Some(scenario),
            1 => donor.map(|donor| &donor.scenario),
            _ => None,
        };
        if let Some(copy) = source.and_then(|source| source.concurrent().choose(rng)) {
            return copy.clone();
        }
        self.aim_generator(scenario, steps, rng);
        let mut transaction = self.generator.transaction(rng);
        if rng.random() {
            transaction.calls.truncate(1);
        }
        transaction
    }

    /// One change to the scenario.
    fn edit(&mut self, input: &mut Input, donor: Option<&Input>, rng: &mut SmallRng) {
        let scenario = &input.scenario;
        let lanes = scenario.lanes.iter().enumerate();
        let places =
            lanes.flat_map(|(t, lane)| (0..lane.len()).map(move |at| (Thread::new(t), at)));
        let Some((thread, index)) = places.choose(rng) else {
            return;
        };
        let begins_there =
            |step: &Step| (step.thread, step.at.transaction) == (thread, index as u32);
        let moment = self
            .rescheduler
            .steps
            .iter()
            .position(begins_there)
            .unwrap_or(0);
        let is_spare = thread == Thread::MAIN || scenario.concurrent().count() > 2;

        match rng.random_range(0..10) {
            0 if is_spare => drop(input.remove_transaction(thread, index)),
            1 => {
                let thread = Thread::new(rng.random_range(0..scenario.lanes.len()));
                let length = scenario.lane(thread).len();
                if length < MAX_TRANSACTIONS {
                    let moment = if thread == Thread::MAIN { 0 } else { moment };
                    let new = self.new_transaction(scenario, moment, donor, rng);
                    input.insert_transaction(thread, rng.random_range(0..=length), new);
                }
            }
            _ => {
                self.aim_generator(scenario, moment, rng);
                let stranger = donor
                    .map_or(scenario, |donor| &donor.scenario)
                    .calls()
                    .choose(rng);
                let stranger = stranger.copied();
                let transaction = &mut input.scenario.lanes[thread.index()][index];
                self.edit_transaction(transaction, stranger, rng);
            }
        }
    }

    fn edit_transaction(
        &mut self,
        own: &mut Transaction,
        stranger: Option<Call>,
        rng: &mut SmallRng,
    ) {
        let length = own.calls.len();
        let at = rng.random_range(0..length.max(1));
        for call in &own.calls[..at] {
            self.generator.apply(call);
        }
        let new = stranger
            .filter(|_| rng.random_ratio(1, 5))
            .unwrap_or_else(|| self.generator.call(rng));
        let can_grow = length < MAX_CALLS && self.vocabulary.style != Style::Linearizable;
        match rng.random_range(0..10) {
            0 => own.luck = rng.random(),
            1 => own.form = self.generator.form(rng),
            2 if length > 1 => drop(own.calls.remove(at)),
            3 if length > 1 => own.calls.swap(at, rng.random_range(0..length)),
            4 | 5 if length > 0 => {
                let keys: Vec<i64> = self.vocabulary.args(&new, Param::Key).collect();
                for key in self.vocabulary.args_mut(&mut own.calls[at], Param::Key) {
                    *key = *keys.choose(rng).unwrap_or(key);
                }
            }
            6 | 7 if can_grow => own
                .calls
                .insert(rng.random_range(at..=length.min(at + 1)), new),
            _ if length > 0 => own.calls[at] = new,
            _ => {}
        }
        if own.calls.len() != 1 && own.form == Form::Singleton || own.calls.is_empty() {
            own.form = if own.calls.is_empty() {
                Form::GivesUp
            } else {
                Form::Commits
            };
        }
    }
}
