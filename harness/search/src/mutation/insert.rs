//! The mutation that puts something new into the middle of a transaction.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use txfuzz_sim::FromSteps;
use txfuzz_subject::{Call, Input, Position, Scenario, Slice, Style, Thread, Transaction};

use crate::limits::{MAX_CALLS, MAX_THREADS, MAX_TRANSACTIONS};
use crate::mutation::mutator::Mutator;

/// A transaction's thread, and its index there.
pub(crate) type Place = (Thread, usize);

impl Mutator {
    /// Holds a transaction before one of its steps, and has a few new ones run meanwhile, mostly on
    /// what it works on.
    pub(crate) fn insert_midway(
        &mut self,
        input: &mut Input,
        donor: Option<&Scenario>,
        rng: &mut SmallRng,
    ) {
        let at = self.rescheduler.pick_hold(rng);
        let held = self.place_of(at);
        let (mut burst, mut canary) = (Vec::new(), None);
        if rng.random() {
            // A write elsewhere moves time on. If the held one has read that key, it must from
            // then on see nothing new, which turns many a harmless race into a violation.
            self.aim_generator(&input.scenario, at, true);
            self.aim_apart(&mut input.scenario, rng);
            let (read, write) = self.generator.read_and_write(rng);
            burst.push(self.lone(write, rng));
            canary = rng.random::<bool>().then_some(read);
        }
        for _ in 0..rng.random_range(1..=2) {
            let target = self.calls_at(input, held).choose(rng).copied();
            burst.push(match target.filter(|_| rng.random_ratio(2, 3)) {
                Some(target) => {
                    let rival = self.generator.rival_of(&target, rng);
                    self.lone(rival, rng)
                }
                None => self.new_transaction(&input.scenario, at, donor, rng),
            });
        }
        let Some(own) = self.run_before(input, at, burst, rng) else {
            return;
        };
        if rng.random_ratio(1, 3) {
            // The last is held in its turn, about as far in as other transactions get.
            let slices = &mut input.schedule.slices;
            slices.insert(rng.random_range(own + 1..=slices.len()), slices[own]);
            let like = self.rescheduler.steps[self.rescheduler.pick_hold(rng)]
                .at
                .step;
            slices[own].until = Position {
                transaction: slices[own].until.transaction - 1,
                step: like.max(1),
            };
        }
        if let Some(read) = canary.filter(|_| self.can_grow(input, held)) {
            input.insert_call(held.0, held.1, 0, read);
        }
    }

    fn calls_at<'i>(&self, input: &'i Input, (thread, index): Place) -> &'i [Call] {
        input
            .scenario
            .lane(thread)
            .get(index)
            .map_or(&[], |transaction| &transaction.calls)
    }

    fn lone(&self, call: Call, rng: &mut SmallRng) -> Transaction {
        Transaction {
            seed: rng.random(),
            ..Transaction::new([call], self.generator.lone_form(rng))
        }
    }

    fn place_of(&self, at: usize) -> Place {
        let step = &self.rescheduler.steps[at];
        (step.thread, step.at.transaction as usize)
    }

    pub(crate) fn can_grow(&self, input: &Input, (thread, index): Place) -> bool {
        let transaction = input.scenario.lane(thread).get(index);
        self.vocabulary.style != Style::Linearizable
            && transaction.is_some_and(|transaction| transaction.calls.len() < MAX_CALLS)
    }

    /// Has an idle or a new thread run `transactions` just before step `at`, and returns the index
    /// of their slice. With no thread to spare, it changes the schedule instead.
    fn run_before(
        &self,
        input: &mut Input,
        at: usize,
        transactions: impl IntoIterator<Item = Transaction, IntoIter: ExactSizeIterator>,
        rng: &mut SmallRng,
    ) -> Option<usize> {
        let transactions = transactions.into_iter();
        let Some((thread, index)) = self.find_room(input, at, transactions.len(), rng) else {
            self.rescheduler.reschedule(input, rng);
            return None;
        };
        input.schedule.follow([]);
        input
            .schedule
            .append_imitation(&self.rescheduler.steps, 0..at);
        let own = input.schedule.slices.len();
        self.rescheduler.resume(input, at, rng);

        let until = Position::start_of((index + transactions.len()) as u32);
        for (offset, transaction) in transactions.enumerate() {
            input.insert_transaction(thread, index + offset, transaction);
        }
        input.schedule.slices.insert(
            own,
            Slice {
                thread,
                until,
                anchor: None,
            },
        );
        Some(own)
    }

    fn find_room(
        &self,
        input: &mut Input,
        at: usize,
        count: usize,
        rng: &mut SmallRng,
    ) -> Option<Place> {
        let scenario = &mut input.scenario;
        let idle = scenario.threads().filter_map(|thread| {
            let length = scenario.lane(thread).len();
            let next = self.rescheduler.steps[at..]
                .iter()
                .find(|step| step.thread == thread);
            let next = next.map_or(Position::start_of(length as u32), |step| step.at);
            let has_room = next.step == 0 && length + count <= MAX_TRANSACTIONS;
            has_room.then_some((thread, length.min(next.transaction as usize)))
        });
        let idle = idle.choose(rng);
        if scenario.thread_count() >= MAX_THREADS || idle.is_some() && rng.random() {
            return idle;
        }
        scenario.lanes.push(Vec::new());
        Some((Thread::new(scenario.thread_count()), 0))
    }
}
