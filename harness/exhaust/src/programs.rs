//! All scenarios within bounds, one of each symmetry class.

use std::fmt;

use itertools::Itertools;
use txfuzz_check::{ModelKind, Param, Value};
use txfuzz_subject::{Call, Error, Form, Scenario, Style, SubjectEntry, Transaction, Vocabulary};

/// More threads' programs than this could not be combined in anybody's lifetime.
const MAX_LANES: usize = 200_000;

/// The size of the scenarios to enumerate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// Exactly this many threads.
    pub threads: usize,
    /// The most keys, or variables.
    pub keys: usize,
    /// The most transactions of a thread.
    pub transactions: usize,
    /// The most operations of a transaction.
    pub operations: usize,
    /// The most operations of the set-up.
    pub setup: usize,
}

impl Bounds {
    /// Two threads and two keys, with one transaction of two operations each. A memory starts with
    /// all its cells; anything else gets one operation to set it up.
    pub fn default_for(entry: &SubjectEntry) -> Self {
        Self {
            threads: 2,
            keys: 2,
            transactions: 1,
            operations: 2,
            setup: usize::from(!is_memory(&entry.vocabulary)),
        }
    }

    /// The scenarios, those with fewer operations first.
    ///
    /// Threads are interchangeable, and so are a memory's variables. The keys of other structures
    /// are not, since their order shapes the structure.
    pub fn programs(
        self,
        vocabulary: &Vocabulary,
    ) -> Result<impl Iterator<Item = Scenario>, Error> {
        let calls = self.calls(vocabulary);
        let transactions = self.transactions(vocabulary, &calls)?;
        let mut lanes = sequences(transactions, self.transactions)?;
        lanes.sort_by(|a, b| rank(a).cmp(&rank(b)));
        let setups = self.setups(vocabulary, calls)?;

        let keys: Vec<i64> = vocabulary.first_keys(self.keys).collect();
        let renamings = keys.iter().copied().permutations(keys.len());
        let renamings: Vec<_> = renamings
            .take(if is_memory(vocabulary) { 720 } else { 1 })
            .collect();
        // Taking the last lane as the largest keeps the small programs in front.
        let programs = (0..lanes.len()).flat_map(move |largest| {
            let others = (0..=largest).combinations_with_replacement(self.threads - 1);
            others.map(move |others| (others, largest))
        });
        let programs = programs
            .cartesian_product(setups)
            .map(move |((others, largest), setup)| {
                let threads = others
                    .into_iter()
                    .chain([largest])
                    .map(|lane| lanes[lane].clone());
                Scenario {
                    lanes: [setup].into_iter().chain(threads).collect(),
                }
            });
        let is_first_of_its_class = move |scenario: &Scenario| {
            renamings
                .iter()
                .all(|renaming| *scenario <= renamed(scenario, renaming, vocabulary))
        };
        Ok(programs.filter(is_first_of_its_class).map(|mut scenario| {
            vocabulary.renumber_items(&mut scenario);
            scenario
        }))
    }

    /// Every operation on every key. A number is 0 or 1, and items are numbered later.
    fn calls(self, vocabulary: &Vocabulary) -> Vec<Call> {
        let mut calls = Vec::new();
        for (object, description) in vocabulary.objects.iter().enumerate() {
            for (operation, signature) in description.signatures().iter().enumerate() {
                // A transaction's `cas` is a read and a write, which are there already.
                let is_cas = description.kind() == ModelKind::Memory && signature.params.len() == 3;
                if is_cas && vocabulary.style != Style::Linearizable {
                    continue;
                }
                let choices = signature.params.iter().map(|param| match param {
                    Param::Key => vocabulary.first_keys(self.keys),
                    Param::Number => 0..2,
                    _ => 0..1,
                });
                let args = choices.multi_cartesian_product();
                calls.extend(args.map(|args| Call::new(object, operation, &args)));
            }
        }
        calls
    }

    fn transactions(
        self,
        vocabulary: &Vocabulary,
        calls: &[Call],
    ) -> Result<Vec<Transaction>, Error> {
        let (forms, length): (&[Form], _) = match vocabulary.style {
            Style::Linearizable => (&[Form::Commits], 1),
            Style::OneShot => (&[Form::Commits, Form::GivesUp], self.operations),
            _ => (
                &[Form::Commits, Form::GivesUp, Form::Singleton],
                self.operations,
            ),
        };
        let all = sequences(calls.to_vec(), length)?
            .into_iter()
            .cartesian_product(forms);
        let valid = all.filter(|(calls, form)| **form != Form::Singleton || calls.len() == 1);
        Ok(valid
            .map(|(calls, &form)| Transaction::new(calls, form))
            .collect())
    }

    /// No set-up, and each one whose every operation changes the state.
    fn setups(
        self,
        vocabulary: &Vocabulary,
        calls: Vec<Call>,
    ) -> Result<Vec<Vec<Transaction>>, Error> {
        let builds_up = |calls: &Vec<Call>| {
            let mut states: Vec<_> = vocabulary
                .objects
                .iter()
                .map(|o| o.initial_state())
                .collect();
            calls.iter().all(|call| {
                let state = &mut states[usize::from(call.object)];
                let before = state.to_string();
                let mut call = *call;
                vocabulary
                    .args_mut(&mut call, Param::Item)
                    .for_each(|item| *item = 1);
                let args: Vec<Value> = call.args().iter().map(|&arg| arg.into()).collect();
                state.apply(call.operation.into(), &args);
                state.to_string() != before
            })
        };
        let alone = |call| Transaction::new([call], Form::Commits);
        let setups = sequences(calls, self.setup)?.into_iter().filter(builds_up);
        let setups = setups.map(|calls| calls.into_iter().map(alone).collect());
        Ok([Vec::new()].into_iter().chain(setups).collect())
    }
}

fn is_memory(vocabulary: &Vocabulary) -> bool {
    vocabulary
        .objects
        .iter()
        .all(|object| object.kind() == ModelKind::Memory)
}

/// Every sequence of 1 to `longest` of `items`.
fn sequences<T: Clone>(items: Vec<T>, longest: usize) -> Result<Vec<Vec<T>>, Error> {
    let of_length =
        |length| std::iter::repeat_n(items.iter().cloned(), length).multi_cartesian_product();
    let all: Vec<_> = (1..=longest)
        .flat_map(of_length)
        .take(MAX_LANES + 1)
        .collect();
    if all.len() > MAX_LANES {
        let problem =
            format!("these bounds allow over {MAX_LANES} programs for one thread; lower them");
        return Err(Error::Usage(problem));
    }
    Ok(all)
}

fn rank(lane: &[Transaction]) -> (usize, &[Transaction]) {
    (
        lane.iter().map(|transaction| transaction.calls.len()).sum(),
        lane,
    )
}

/// `scenario` with its keys permuted and its threads in order again.
fn renamed(scenario: &Scenario, renaming: &[i64], vocabulary: &Vocabulary) -> Scenario {
    let (mut renamed, first) = (scenario.clone(), vocabulary.first_keys(1).start);
    for key in renamed
        .calls_mut()
        .flat_map(|call| vocabulary.args_mut(call, Param::Key))
    {
        *key = renaming[(*key - first) as usize];
    }
    renamed.lanes[1..].sort_by(|a, b| rank(a).cmp(&rank(b)));
    renamed
}

impl fmt::Display for Bounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            threads,
            keys,
            transactions,
            operations,
            setup,
        } = self;
        write!(
            f,
            "{threads} thread(s), each with up to {transactions} transaction(s) of up to \
             {operations} operation(s), on {keys} key(s), after up to {setup} set-up operation(s)"
        )
    }
}
