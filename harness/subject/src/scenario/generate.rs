//! Random scenarios. Every search strategy draws from this one generator.

use std::ops::Range;

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, IteratorRandom};
use smallvec::SmallVec;
use txfuzz_check::{Param, State, Value};

use crate::scenario::Scenario;
use crate::scenario::transaction::{Call, Form, Transaction};
use crate::scenario::vocabulary::Vocabulary;
use crate::style::Style;

/// Makes random scenarios for one subject.
pub struct Generator {
    pub vocabulary: Vocabulary,
    /// Every `(object, operation)`, with objects equally often.
    operations: Vec<(usize, usize)>,
    /// The models, as if the transactions so far had run one after another.
    states: Vec<State>,
    keys: Range<i64>,
    items: i64,
}

impl Generator {
    /// The most keys that a scenario draws from.
    pub const MAX_KEYS: usize = 6;

    pub fn new(vocabulary: &Vocabulary) -> Self {
        let counts = || {
            vocabulary
                .objects
                .iter()
                .map(|object| object.signatures().len())
        };
        let share: usize = counts().product();
        let operations = counts()
            .enumerate()
            .flat_map(|(object, count)| (0..share).map(move |turn| (object, turn % count)));
        Self {
            operations: operations.collect(),
            states: Vec::new(),
            keys: vocabulary.first_keys(Self::MAX_KEYS),
            items: 0,
            vocabulary: vocabulary.clone(),
        }
    }

    /// Overwrites `scenario` with 2 to 4 threads of 1 to 3 transactions, after a set-up.
    pub fn fill(&mut self, scenario: &mut Scenario, rng: &mut SmallRng) {
        let threads = pick(rng, &[2, 2, 3, 3, 3, 4]);
        self.fill_threads(scenario, threads, &[1, 1, 1, 2, 2, 3], rng);
    }

    /// The same with `threads` threads, whose lengths are drawn from `lengths`.
    pub fn fill_threads(
        &mut self,
        scenario: &mut Scenario,
        threads: usize,
        lengths: &[usize],
        rng: &mut SmallRng,
    ) {
        self.restart(pick(rng, &[1, 2, 2, 3, 3, 4, Self::MAX_KEYS]));
        scenario.lanes.resize_with(threads + 1, Vec::new);
        scenario.lanes.iter_mut().for_each(Vec::clear);

        for _ in 0..pick(rng, &[0, 1, 1, 1, 2]) {
            let transaction = self.setup_transaction(rng);
            scenario.lanes[0].push(transaction);
        }
        let lengths: SmallVec<[usize; 4]> = (0..threads).map(|_| pick(rng, lengths)).collect();
        // Round by round, which is nearer to the order of an execution than thread by thread.
        for round in 0..lengths.iter().copied().max().unwrap_or(0) {
            for (lane, _) in scenario.lanes[1..]
                .iter_mut()
                .zip(&lengths)
                .filter(|l| round < *l.1)
            {
                lane.push(self.transaction(rng));
            }
        }
    }

    /// Starts again from the initial state, with `keys` keys.
    pub fn restart(&mut self, keys: usize) {
        self.keys = self.vocabulary.first_keys(keys);
        self.items = 0;
        self.states.clear();
        if self.vocabulary.style == Style::OneShot {
            let objects = self.vocabulary.objects.iter();
            self.states
                .extend(objects.map(|object| object.initial_state()));
        }
    }

    /// Has further calls know of the values that `scenario` writes.
    pub fn assume_items(&mut self, scenario: &Scenario) {
        let items = scenario
            .calls()
            .flat_map(|call| self.vocabulary.args(call, Param::Item));
        self.items = items.count() as i64;
    }

    /// Has further calls use only `key`, and returns a transaction that probably puts it in.
    pub fn settle_on(&mut self, key: i64, rng: &mut SmallRng) -> Transaction {
        self.keys = key..key + 1;
        let puts_key = |this: &Self, call: &Call| {
            this.writes_item(call) && this.vocabulary.args(call, Param::Key).next().is_some()
        };
        Transaction {
            seed: rng.random(),
            ..Transaction::new([self.call_where(rng, 8, puts_key)], Form::Commits)
        }
    }

    /// A call that reads an object, and one that probably changes what it reads.
    pub fn read_and_write(&mut self, rng: &mut SmallRng) -> (Call, Call) {
        let write = self.call_where(rng, 3, Self::writes_item);
        (self.read_of(&write, rng), write)
    }

    /// A call on the object of `target`, and on its key or now and then on one next to that.
    pub fn rival_of(&mut self, target: &Call, rng: &mut SmallRng) -> Call {
        let all = self.vocabulary.first_keys(Self::MAX_KEYS);
        let key = self
            .vocabulary
            .args(target, Param::Key)
            .next()
            .unwrap_or(all.start);
        let key = key
            .saturating_add(pick(rng, &[-1, 0, 0, 0, 0, 1]))
            .clamp(all.start, all.end - 1);
        self.keys = key..key + 1;
        let mut calls = std::iter::repeat_with(|| self.any_call(rng));
        calls
            .find(|call| call.object == target.object)
            .unwrap_or(*target)
    }

    /// A call that shows what `call` has done.
    fn read_of(&self, call: &Call, rng: &mut SmallRng) -> Call {
        let object = usize::from(call.object);
        let key = self.vocabulary.args(call, Param::Key).next();
        let key = key.unwrap_or(self.vocabulary.first_keys(1).start);
        self.vocabulary.probes[object]
            .readers()
            .choose(rng)
            .map_or(*call, |operation| {
                let arity = self.vocabulary.objects[object].signatures()[operation]
                    .params
                    .len();
                Call::new(object, operation, &[key][..arity])
            })
    }

    /// Prefers operations that write, to build a state up.
    pub fn setup_transaction(&mut self, rng: &mut SmallRng) -> Transaction {
        let calls = (0..self.length(rng)).map(|_| self.call_where(rng, 3, Self::writes_item));
        let calls = calls.collect();
        Transaction {
            calls,
            form: Form::Commits,
            seed: rng.random(),
        }
    }

    fn writes_item(&self, call: &Call) -> bool {
        self.vocabulary
            .signature(call)
            .params
            .contains(&Param::Item)
    }

    pub fn transaction(&mut self, rng: &mut SmallRng) -> Transaction {
        let form = self.form(rng);
        let length = if form == Form::Singleton {
            1
        } else {
            self.length(rng)
        };
        Transaction {
            calls: (0..length).map(|_| self.call(rng)).collect(),
            form,
            seed: rng.random(),
        }
    }

    /// The form of a transaction of one operation.
    pub fn lone_form(&self, rng: &mut SmallRng) -> Form {
        match (self.form(rng), self.vocabulary.style) {
            (Form::Commits, Style::Interactive | Style::Retried) if rng.random_ratio(1, 3) => {
                Form::Singleton
            }
            (form, _) => form,
        }
    }

    fn form(&self, rng: &mut SmallRng) -> Form {
        match (self.vocabulary.style, rng.random_range(0..12)) {
            (Style::Interactive | Style::Retried | Style::OneShot, 0) => Form::GivesUp,
            (Style::Interactive | Style::Retried, 1..=3) => Form::Singleton,
            _ => Form::Commits,
        }
    }

    fn length(&self, rng: &mut SmallRng) -> usize {
        match self.vocabulary.style {
            Style::Linearizable => 1,
            _ => pick(rng, &[1, 1, 2, 2, 2, 3, 3, 4]),
        }
    }

    pub fn call(&mut self, rng: &mut SmallRng) -> Call {
        self.call_where(rng, 0, |_, _| true)
    }

    /// Draws up to `redraws` more times for a call that is `wanted`. Where a `false` result would
    /// abort the transaction, it mostly draws again for that instead.
    fn call_where(
        &mut self,
        rng: &mut SmallRng,
        redraws: usize,
        wanted: fn(&Self, &Call) -> bool,
    ) -> Call {
        let mut call = self.any_call(rng);
        if self.states.is_empty() {
            for _ in 0..redraws {
                if !wanted(self, &call) {
                    call = self.any_call(rng);
                }
            }
        } else {
            for _ in 0..6 {
                if self.apply(&call) != Value::Bool(false) || rng.random_ratio(1, 10) {
                    break;
                }
                call = self.any_call(rng);
            }
        }
        self.accept(call)
    }

    /// A call on `object`, of `operation` or of any. Its first key, if it takes one, is `key`. It
    /// writes the values that [`accept`](Self::accept) would give it.
    pub fn propose(
        &self,
        object: usize,
        operation: Option<usize>,
        key: i64,
        rng: &mut SmallRng,
    ) -> Call {
        let operations = self.vocabulary.objects[object].signatures().len();
        let operation = operation.unwrap_or_else(|| rng.random_range(0..operations));
        let mut call = self.call_of(object, operation, rng);
        if let Some(first) = self.vocabulary.args_mut(&mut call, Param::Key).next() {
            *first = key;
        }
        let items = self.vocabulary.args_mut(&mut call, Param::Item);
        for (item, new) in items.zip(Vocabulary::FIRST_ITEM + self.items..) {
            *item = new;
        }
        call
    }

    /// Gives `call` values to write that no other has.
    pub fn accept(&mut self, mut call: Call) -> Call {
        for item in self.vocabulary.args_mut(&mut call, Param::Item) {
            *item = Vocabulary::FIRST_ITEM + self.items;
            self.items += 1;
        }
        call
    }

    /// Runs `call` on the model, if the generator keeps one.
    pub fn apply(&mut self, call: &Call) -> Value {
        let Some(state) = self.states.get_mut(usize::from(call.object)) else {
            return Value::Null;
        };
        call.apply(state)
    }

    fn any_call(&self, rng: &mut SmallRng) -> Call {
        let (object, operation) = pick(rng, &self.operations);
        self.call_of(object, operation, rng)
    }

    fn call_of(&self, object: usize, operation: usize, rng: &mut SmallRng) -> Call {
        let params = self.vocabulary.objects[object].signatures()[operation].params;
        let args = params.iter().map(|param| match param {
            Param::Key => rng.random_range(self.keys.clone()),
            // Now an amount or an initial value, now a value that something wrote.
            Param::Number if self.items == 0 || rng.random() => rng.random_range(0..4),
            _ => Vocabulary::FIRST_ITEM + rng.random_range(0..self.items.max(1)),
        });
        Call::new(object, operation, &args.collect::<SmallVec<[i64; 3]>>())
    }
}

fn pick<T: Copy>(rng: &mut SmallRng, choices: &[T]) -> T {
    *choices.choose(rng).expect("there is a choice")
}
