//! Inputs as the bytes that libFuzzer mutates.
//!
//! The bytes are a list of short instructions, so that any string is an input, and inserting or
//! deleting a few bytes adds or drops one operation or one switch. Users keep such files in
//! `fuzz/corpus` and `fuzz/artifacts`, so the meaning of an instruction must never change.

use arbitrary::Unstructured;
use smallvec::SmallVec;
use txfuzz_check::Param;

use crate::scenario::seed::Seed;
use crate::scenario::transaction::{Call, Form, Transaction};
use crate::scenario::vocabulary::Vocabulary;
use crate::schedule::{Input, Lag, Lasso, Slice, Tail, Turn};
use crate::style::Style;
use crate::target::Target;
use crate::thread::{Position, Thread};

const THREADS: u8 = 4;
const KEYS: usize = 6;
const MAX_TRANSACTIONS: usize = 6;
const MAX_CALLS: usize = 6;
const FORMS: [Form; 4] = [Form::Commits, Form::Commits, Form::Singleton, Form::GivesUp];

/// The low four bits of an instruction's first byte. The high four name a thread.
mod code {
    /// And the five codes after it. Adds a call to the thread's last transaction.
    pub const CALL: u8 = 0;
    /// And the two after it. Starts a transaction with a call.
    pub const TRANSACTION: u8 = 6;
    /// And the two after it.
    pub const SLICE: u8 = 9;
    pub const TAIL: u8 = 12;
    pub const LAG: u8 = 13;
    pub const TURN: u8 = 14;
    pub const LASSO: u8 = 15;
}

/// Past the end, everything is zero.
fn next<'a, T: arbitrary::Arbitrary<'a> + Default>(bytes: &mut Unstructured<'a>) -> T {
    bytes.arbitrary().unwrap_or_default()
}

fn position(bytes: &mut Unstructured<'_>) -> Position {
    let (transaction, step): (u8, u8) = next(bytes);
    Position {
        transaction: u32::from(transaction) % (MAX_TRANSACTIONS as u32 + 1),
        step: step.into(),
    }
}

fn operations(vocabulary: &Vocabulary) -> impl Iterator<Item = (usize, usize)> + Clone {
    let objects = vocabulary.objects.iter().enumerate();
    objects.flat_map(|(at, object)| (0..object.signatures().len()).map(move |op| (at, op)))
}

/// The values that a byte chooses from.
fn range(vocabulary: &Vocabulary, param: Param) -> std::ops::Range<i64> {
    match param {
        Param::Key => vocabulary.first_keys(KEYS),
        Param::Item => Vocabulary::FIRST_ITEM..Vocabulary::FIRST_ITEM + 64,
        _ => 0..32,
    }
}

fn call(vocabulary: &Vocabulary, bytes: &mut Unstructured<'_>) -> Call {
    let mut all = operations(vocabulary).cycle();
    let (object, operation) = all
        .nth(next::<u8>(bytes).into())
        .expect("there is an operation");
    let params = vocabulary.objects[object].signatures()[operation]
        .params
        .iter();
    let args = params.map(|&param| {
        let range = range(vocabulary, param);
        range.start + i64::from(next::<u8>(bytes)) % (range.end - range.start)
    });
    Call::new(object, operation, &args.collect::<SmallVec<[i64; 3]>>())
}

impl Input {
    /// Decodes what a cargo-fuzz target is given.
    pub fn from_bytes(target: &Target, bytes: &[u8]) -> Self {
        let vocabulary = &target.entry.vocabulary;
        let (mut input, mut bytes) = (Self::default(), Unstructured::new(bytes));
        input
            .scenario
            .lanes
            .resize(usize::from(THREADS) + 1, Vec::new());
        while !bytes.is_empty() {
            input.obey(vocabulary, &mut bytes);
        }
        for thread in (1..=THREADS.into()).rev().map(Thread::new) {
            if input.scenario.lane(thread).is_empty() && input.scenario.thread_count() > 1 {
                input.remove_thread(thread);
            }
        }
        vocabulary.make_items_unique(&mut input.scenario);
        input
    }

    fn obey(&mut self, vocabulary: &Vocabulary, bytes: &mut Unstructured<'_>) {
        let first: u8 = next(bytes);
        let thread = Thread::new(((first >> 4) % (THREADS + 1)).into());
        let (lane, schedule) = (&mut self.scenario.lanes[thread.index()], &mut self.schedule);
        let is_linearizable = vocabulary.style == Style::Linearizable;
        match first & 15 {
            code::CALL..code::TRANSACTION => {
                let call = call(vocabulary, bytes);
                let can_grow = |last: &&mut Transaction| {
                    last.form != Form::Singleton && last.calls.len() < MAX_CALLS && !is_linearizable
                };
                match lane.last_mut().filter(can_grow) {
                    Some(last) => last.calls.push(call),
                    None => lane.push(Transaction::new([call], Form::Commits)),
                }
            }
            code::TRANSACTION..code::SLICE => {
                let (form, seed): (u8, u16) = next(bytes);
                let form = if is_linearizable {
                    0
                } else {
                    usize::from(form) % FORMS.len()
                };
                lane.push(Transaction {
                    seed: Seed(seed.into()),
                    ..Transaction::new([call(vocabulary, bytes)], FORMS[form])
                });
            }
            code::SLICE..code::TAIL => schedule.slices.push(Slice {
                thread,
                until: position(bytes),
                anchor: None,
            }),
            code::TAIL => {
                let (seed, kind): (u16, u8) = next(bytes);
                schedule.tail = match (seed.into(), kind % 8) {
                    (seed, shift @ 0..4) => Tail::Random {
                        seed,
                        stride: 1 << shift,
                    },
                    (seed, depth) => Tail::Pct {
                        seed,
                        depth: depth - 2,
                        steps: 100,
                    },
                };
            }
            code::LAG => schedule.lags.push(Lag {
                thread,
                at: position(bytes),
                age: next(bytes),
            }),
            code::TURN => {
                let turn = Turn {
                    thread,
                    steps: next::<u8>(bytes).into(),
                };
                schedule
                    .lasso
                    .iter_mut()
                    .for_each(|lasso| lasso.turns.push(turn));
            }
            _ => {
                schedule.lasso = Some(Lasso {
                    after: next::<u8>(bytes).into(),
                    turns: Vec::new(),
                })
            }
        }
        lane.truncate(MAX_TRANSACTIONS);
    }

    /// Encodes an input for a cargo-fuzz target. `None` if it is beyond what bytes can say.
    pub fn to_bytes(&self, target: &Target) -> Option<Vec<u8>> {
        let vocabulary = &target.entry.vocabulary;
        let first = |code: u8, thread: Thread| code | (thread.index() as u8) << 4;
        let mut bytes = Vec::new();
        for (lane, thread) in self.scenario.lanes.iter().zip((0..).map(Thread::new)) {
            for Transaction { calls, form, seed } in lane {
                let form = FORMS.iter().position(|known| known == form)? as u8;
                bytes.extend([first(code::TRANSACTION, thread), form]);
                bytes.extend(seed.bits().to_le_bytes());
                for (at, call) in calls.iter().enumerate() {
                    bytes.extend((at > 0).then_some(first(code::CALL, thread)));
                    let own = (call.object.into(), call.operation.into());
                    bytes.push(operations(vocabulary).position(|other| other == own)? as u8);
                    let args = vocabulary.signature(call).params.iter().zip(call.args());
                    bytes.extend(
                        args.map(|(&role, arg)| {
                            arg.wrapping_sub(range(vocabulary, role).start) as u8
                        }),
                    );
                }
            }
        }
        for Slice { thread, until, .. } in &self.schedule.slices {
            bytes.extend([
                first(code::SLICE, *thread),
                until.transaction as u8,
                until.step as u8,
            ]);
        }
        for Lag { thread, at, age } in &self.schedule.lags {
            bytes.extend([
                first(code::LAG, *thread),
                at.transaction as u8,
                at.step as u8,
                *age,
            ]);
        }
        if let Some(Lasso { after, turns }) = &self.schedule.lasso {
            bytes.extend([code::LASSO, *after as u8]);
            bytes.extend(
                turns
                    .iter()
                    .flat_map(|turn| [first(code::TURN, turn.thread), turn.steps as u8]),
            );
        }
        // Whatever did not fit has wrapped round.
        (Self::from_bytes(target, &bytes) == *self).then_some(bytes)
    }
}
