//! Long histories of a correct concurrent system, with one wrong result planted on request.

use std::collections::BTreeMap;

use rand::prelude::*;
use txfuzz_check::{Event, History, ModelKind, Op, Param, Reader, State, Value};

/// What kind of history to make.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The models of its objects, separated by `+`.
    pub models: &'static str,
    pub threads: usize,
    pub keys: i64,
    /// How many different values are written; `None` makes each one unique.
    pub values: Option<i64>,
    /// A transaction has from one to this many operations.
    pub ops: usize,
}

/// Where a thread is in its transaction.
enum Phase {
    Idle,
    Begun,
    /// It has taken effect, or has seen a consistent state and will abort. Its operations are
    /// recorded only with its ending, so that they do not give the order away.
    Ending(Vec<Event>),
}

struct System {
    shape: Shape,
    rng: StdRng,
    history: History,
    states: Vec<State>,
    written: i64,
    /// Values that were stored long ago, each with its object and its key.
    old: Vec<(usize, Value, Value)>,
}

impl Shape {
    pub const fn new(
        models: &'static str,
        threads: usize,
        keys: i64,
        values: Option<i64>,
        ops: usize,
    ) -> Self {
        Self {
            models,
            threads,
            keys,
            values,
            ops,
        }
    }

    /// A history of `length` transactions. Each takes effect at a random moment while it is open,
    /// and one in five aborts.
    ///
    /// With `wrong_after`, the first fitting transaction after so many has a wrong result, and its
    /// number is returned.
    pub fn generate(
        self,
        length: usize,
        seed: u64,
        wrong_after: Option<usize>,
    ) -> (History, Option<usize>) {
        let objects = self
            .models
            .split('+')
            .enumerate()
            .map(|(index, model)| format!(r#""o{index}":{{"model":"{model}"}}"#));
        let header = format!(
            r#"{{"txfuzz":1,"objects":{{{}}}}}"#,
            Vec::from_iter(objects).join(",")
        );
        let history = Reader::new()
            .read(header.as_bytes())
            .expect("the models exist");
        let states = history
            .objects()
            .iter()
            .map(|object| object.initial_state())
            .collect();
        let mut system = System {
            shape: self,
            rng: StdRng::seed_from_u64(seed),
            history,
            states,
            written: 0,
            old: Vec::new(),
        };
        let wrong = system.run(length, wrong_after);
        (system.history, wrong)
    }
}

impl System {
    fn run(&mut self, length: usize, wrong_after: Option<usize>) -> Option<usize> {
        let mut threads: Vec<_> = (0..self.shape.threads).map(|_| (Phase::Idle, 0)).collect();
        let (mut begun, mut ended, mut wrong) = (0, 0, None);
        while ended < length {
            let thread = self.rng.random_range(0..threads.len());
            let (phase, number) = &mut threads[thread];
            let events = match std::mem::replace(phase, Phase::Idle) {
                Phase::Idle if begun == length => continue,
                Phase::Idle => {
                    begun += 1;
                    (*phase, *number) = (Phase::Begun, begun);
                    vec![Event::Begin]
                }
                Phase::Begun => {
                    let commits = self.rng.random_bool(0.8);
                    let mut ops = self.perform(commits);
                    if commits
                        && wrong.is_none()
                        && wrong_after.is_some_and(|after| ended >= after)
                        && self.spoil(&mut ops)
                    {
                        wrong = Some(*number);
                    }
                    let ending = if commits { Event::Commit } else { Event::Abort };
                    *phase =
                        Phase::Ending(ops.into_iter().map(Event::Op).chain([ending]).collect());
                    continue;
                }
                Phase::Ending(events) => {
                    ended += 1;
                    events
                }
            };
            for event in events {
                self.history
                    .push(thread as u32, event)
                    .expect("the events are well formed");
            }
        }
        wrong
    }

    fn perform(&mut self, commits: bool) -> Vec<Op> {
        let (mut ops, mut saved) = (Vec::new(), BTreeMap::new());
        for _ in 0..self.rng.random_range(1..=self.shape.ops) {
            let (object, operation, args) = self.call();
            let target = &self.history.objects()[object];
            // A transaction that will abort only reads what is too large to copy.
            let reads =
                ["read", "get", "contains"].contains(&&*target.signatures()[operation].name);
            if !commits && target.kind() == ModelKind::Queue {
                saved
                    .entry(object)
                    .or_insert_with(|| self.states[object].clone());
            } else if !commits && !reads {
                continue;
            }
            let result = self.states[object].apply(operation, &args);
            if self.old.len() < 4096 && result.as_int().is_some() {
                self.old.push((
                    object,
                    args.first().cloned().unwrap_or_default(),
                    result.clone(),
                ));
            }
            ops.push(Op::new(object, operation, args, Some(result)));
        }
        saved
            .into_iter()
            .for_each(|(object, state)| self.states[object] = state);
        ops
    }

    fn call(&mut self) -> (usize, usize, Vec<Value>) {
        let objects = self.history.objects().clone();
        let object = self.rng.random_range(0..objects.len());
        let operation = self.rng.random_range(0..objects[object].signatures().len());
        let args = objects[object].signatures()[operation]
            .params
            .iter()
            .map(|param| {
                self.written += 1;
                match (param, self.shape.values) {
                    (Param::Key, _) => self.rng.random_range(0..self.shape.keys),
                    (_, Some(values)) => self.rng.random_range(0..values),
                    (_, None) => self.written,
                }
            });
        (object, operation, args.map(Value::Int).collect())
    }

    /// Flips a set's answer, shortens a list, or swaps a value for one from long ago.
    fn spoil(&mut self, ops: &mut [Op]) -> bool {
        ops.iter_mut().any(|op| {
            let key = op.args().first().cloned().unwrap_or_default();
            let mut old = self
                .old
                .iter()
                .filter(|old| (old.0, &old.1) == (op.object(), &key));
            let wrong = match (self.history.objects()[op.object()].kind(), op.result()) {
                (ModelKind::Set, Some(&Value::Bool(truth))) => Some((!truth).into()),
                (_, Some(Value::List(items))) if items.len() > 8 => {
                    Some(items[..items.len() / 2].to_vec().into())
                }
                (_, Some(result @ Value::Int(_))) => {
                    old.find(|old| old.2 != *result).map(|old| old.2.clone())
                }
                _ => None,
            };
            wrong
                .map(|wrong| {
                    *op = Op::new(op.object(), op.operation(), op.args().to_vec(), Some(wrong))
                })
                .is_some()
        })
    }
}
