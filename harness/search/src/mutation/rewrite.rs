//! Mutations of a scenario that leave its schedule as it is.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use txfuzz_check::Param;
use txfuzz_sim::Step;
use txfuzz_subject::{Call, Form, Generator, Input, Scenario, Thread};

use crate::limits::{MAX_THREADS, MAX_TRANSACTIONS};
use crate::mutation::insert::Place;
use crate::mutation::mutator::Mutator;

impl Mutator {
    /// Makes one change.
    pub(crate) fn edit(&mut self, input: &mut Input, donor: Option<&Scenario>, rng: &mut SmallRng) {
        let scenario = &input.scenario;
        let lanes = scenario.lanes.iter().zip((0..).map(Thread::new));
        let places = lanes.flat_map(|(lane, thread)| (0..lane.len()).map(move |at| (thread, at)));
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

        match rng.random_range(0..12) {
            0 if is_spare => drop(input.remove_transaction(thread, index)),
            1 | 2 => {
                let lanes =
                    scenario.lanes.len() + usize::from(scenario.thread_count() < MAX_THREADS);
                let thread = Thread::new(rng.random_range(0..lanes));
                let moment = if thread == Thread::MAIN { 0 } else { moment };
                let new = self.new_transaction(scenario, moment, donor, rng);
                input.scenario.lanes.resize(
                    input.scenario.lanes.len().max(thread.index() + 1),
                    Vec::new(),
                );
                let length = input.scenario.lane(thread).len();
                if length < MAX_TRANSACTIONS {
                    input.insert_transaction(thread, rng.random_range(0..=length), new);
                }
            }
            3 | 4 => self.wedge(input, rng),
            _ => {
                self.aim_generator(scenario, moment, rng.random_ratio(1, 8));
                let spliced = donor.unwrap_or(scenario).calls().choose(rng).copied();
                let spliced = spliced.filter(|_| rng.random_ratio(1, 5));
                self.edit_transaction(input, (thread, index), spliced, rng);
            }
        }
    }

    /// Has the set-up write a key, and mostly moves the keys from there on up to make room for it.
    /// In an ordered structure that parts two neighbours, and may give them a shortcut.
    fn wedge(&mut self, input: &mut Input, rng: &mut SmallRng) {
        self.aim_generator(&input.scenario, 0, true);
        let mut transaction = self.generator.setup_transaction(rng);
        transaction.calls.truncate(1);
        let Some(wedge) = self
            .vocabulary
            .args(&transaction.calls[0], Param::Key)
            .next()
        else {
            return;
        };
        let last = self.vocabulary.first_keys(Generator::MAX_KEYS).end - 1;
        if rng.random_ratio(2, 3) {
            let keys = input
                .scenario
                .calls_mut()
                .flat_map(|call| self.vocabulary.args_mut(call, Param::Key));
            keys.filter(|key| (wedge..last).contains(key))
                .for_each(|key| *key += 1);
        }
        if input.scenario.setup().len() < Generator::MAX_KEYS {
            input.scenario.lanes[0].push(transaction);
        }
    }

    fn edit_transaction(
        &mut self,
        input: &mut Input,
        place: Place,
        spliced: Option<Call>,
        rng: &mut SmallRng,
    ) {
        let ((thread, index), can_grow) = (place, self.can_grow(input, place));
        let own = &mut input.scenario.lanes[thread.index()][index];
        let length = own.calls.len();
        let at = rng.random_range(0..length.max(1));
        for call in &own.calls[..at] {
            self.generator.apply(call);
        }
        let new = spliced.unwrap_or_else(|| self.generator.call(rng));
        match (rng.random_range(0..10), length) {
            (0, _) | (_, 0) => own.seed = rng.random(),
            (1, 1) => own.form = self.generator.lone_form(rng),
            (1, _) if own.form == Form::Commits => own.form = Form::GivesUp,
            (1, _) => own.form = Form::Commits,
            (2, 2..) => input.remove_call(thread, index, at),
            (3, 2..) => own.calls.swap(at, rng.random_range(0..length)),
            (4 | 5, _) => {
                // The new call's key is one that the scenario uses, so this makes keys collide.
                let other = self.vocabulary.args(&new, Param::Key).next();
                for key in self.vocabulary.args_mut(&mut own.calls[at], Param::Key) {
                    *key = other.unwrap_or(*key);
                }
            }
            (6 | 7, _) if can_grow => {
                input.insert_call(thread, index, rng.random_range(at..=at + 1), new)
            }
            _ => own.calls[at] = new,
        }
    }
}
