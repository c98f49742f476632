//! Small random histories of a sloppy transactional memory: some correct, many nearly so.

use rand::prelude::*;

use crate::event::{Event, Op};
use crate::history::History;
use crate::model::custom::Model;
use crate::model::data_type::DataType;
use crate::model::kind::ModelKind;
use crate::model::object::Object;
use crate::model::operation::Param;
use crate::model::state::State;
use crate::operations;
use crate::value::Value;

operations! {
    pub enum CacheOp { Store(Number), Fetch }
}

/// One slot, which may be evicted before a fetch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cache(Option<i64>);

impl Model for Cache {
    type Op = CacheOp;

    fn apply(&mut self, op: CacheOp) -> Value {
        match op {
            CacheOp::Store(value) => self.0.replace(value).into(),
            CacheOp::Fetch => self.0.into(),
        }
    }

    fn alternatives(&self, op: CacheOp) -> Vec<Self> {
        if op == CacheOp::Fetch {
            vec![Self(None)]
        } else {
            Vec::new()
        }
    }
}

#[derive(Default)]
struct Running {
    /// The state that its results come from.
    view: Vec<State>,
    ops: Vec<Op>,
    applied: bool,
}

struct Generator {
    rng: StdRng,
    history: History,
    /// Every state that has been current.
    versions: Vec<Vec<State>>,
    keys: i64,
    /// The last unique item, or `None` if items repeat.
    item: Option<i64>,
    unknown: f64,
    sloppiness: f64,
}

pub fn random_history(seed: u64, size: usize) -> History {
    let mut rng = StdRng::seed_from_u64(seed);
    let objects: Vec<_> = (0..[1, 1, 2].choose(&mut rng).copied().unwrap())
        .map(|index| random_object(&mut rng, index))
        .collect();
    let mut generator = Generator {
        versions: vec![objects.iter().map(Object::initial_state).collect()],
        history: History::new(objects.into()),
        keys: rng.random_range(1..=3),
        item: rng.random_bool(0.6).then_some(10),
        unknown: [0.0, 0.0, 0.1, 0.4][rng.random_range(0..4)],
        sloppiness: rng.random_range(0.0..2.4) / size as f64,
        rng,
    };
    if !seed.is_multiple_of(3) {
        generator.run(size);
        return generator.history;
    }
    // Thread 0 often runs alone: first, last, and by chance in between.
    let [first, last] = [(); 2].map(|()| generator.rng.random_range(0..=size / 3));
    (0..first).for_each(|_| generator.run_alone(0));
    generator.run((size - first - last).max(3));
    (0..last).for_each(|_| generator.run_alone(0));
    generator.history.with_barrier_thread(Some(0))
}

fn random_object(rng: &mut StdRng, index: usize) -> Object {
    use ModelKind::*;
    let name = format!("o{index}");
    let kinds = [
        Set,
        Map,
        Queue,
        Queue,
        Queue,
        Memory,
        Memory,
        Memory,
        CasRegister,
        Mutex,
        Kv,
        ListAppend,
        ListAppend,
        Custom,
    ];
    let kind = *kinds.choose(rng).unwrap();
    let pair = |value: Value| vec![vec![Value::Int(0), value].into()];
    let init = match kind {
        Custom => return Cache::objects().remove(0).named(name),
        _ if rng.random_bool(0.75) => Vec::new(),
        Set | Queue => vec![1.into(), 2.into()],
        Map | Memory => pair(1.into()),
        Kv => pair("1".into()),
        ListAppend => pair(vec![1].into()),
        _ => Vec::new(),
    };
    Object::built_in(&name, kind).holding(init).unwrap()
}

impl Generator {
    fn run(&mut self, size: usize) {
        let mut left = self.rng.random_range(size / 2..=size);
        let mut threads: Vec<Option<Running>> =
            (0..self.rng.random_range(2..=4)).map(|_| None).collect();
        let mut live: Vec<usize> = (0..threads.len()).collect();
        while let Some(&thread) = live.choose(&mut self.rng) {
            let mut events = Vec::new();
            let mut stops = false;
            match &mut threads[thread] {
                None if left == 0 => stops = true,
                slot @ None => {
                    left -= 1;
                    *slot = Some(Running::default());
                    events.push(Event::Begin);
                }
                Some(running) if running.view.is_empty() => events = self.perform(running),
                slot => {
                    let applied = slot.take().is_some_and(|running| running.applied);
                    let lies = self.rng.random_bool(self.sloppiness / 4.0);
                    stops = self.rng.random_bool(0.8 / size as f64);
                    events.extend(
                        (stops && applied || self.rng.random_bool(0.3)).then_some(Event::TryCommit),
                    );
                    events.extend((!stops).then_some(if applied != lies {
                        Event::Commit
                    } else {
                        Event::Abort
                    }));
                }
            }
            live.retain(|&other| other != thread || !stops);
            events
                .into_iter()
                .for_each(|event| self.history.push(thread as u32, event).unwrap());
        }
    }

    /// Runs a transaction from its beginning to its end, unless `thread` has stopped inside one.
    fn run_alone(&mut self, thread: u32) {
        if self.history.push(thread, Event::Begin).is_err() {
            return;
        }
        let mut running = Running::default();
        let mut events = self.perform(&mut running);
        events.push(if running.applied {
            Event::Commit
        } else {
            Event::Abort
        });
        for event in events {
            self.history.push(thread, event).unwrap();
        }
    }

    /// Runs a whole transaction at one instant, though perhaps on old states.
    fn perform(&mut self, running: &mut Running) -> Vec<Event> {
        let mut current = self.versions.last().unwrap().clone();
        running.view = current.clone();
        for _ in 0..self.rng.random_range(1..=3) {
            if self.rng.random_bool(self.sloppiness) {
                running.view = self.versions.choose(&mut self.rng).unwrap().clone();
                running.ops.iter().for_each(|op| {
                    drop(running.view[op.object()].apply(op.operation(), op.args()))
                });
            }
            let (object, operation, args) = self.call();
            if let Some(evicted) = running.view[object]
                .alternatives(operation, &args)
                .pop()
                .filter(|_| self.rng.random_bool(0.3))
            {
                (running.view[object], current[object]) = (evicted.clone(), evicted);
            }
            current[object].apply(operation, &args);
            let mut result = running.view[object].apply(operation, &args);
            if self.rng.random_bool(self.sloppiness / 8.0) {
                result = [Value::Null, true.into(), false.into(), 1.into(), 12.into()]
                    .choose(&mut self.rng)
                    .unwrap()
                    .clone();
            }
            running.ops.push(Op::new(
                object,
                operation,
                args,
                (!self.rng.random_bool(self.unknown)).then_some(result),
            ));
        }
        running.applied = self.rng.random_bool(0.8);
        self.versions.extend(running.applied.then_some(current));
        running.ops.iter().cloned().map(Event::Op).collect()
    }

    fn call(&mut self) -> (usize, usize, Vec<Value>) {
        let objects = self.history.objects().clone();
        let object = self.rng.random_range(0..objects.len());
        let operation = self.rng.random_range(0..objects[object].signatures().len());
        let args = objects[object].signatures()[operation]
            .params
            .iter()
            .map(|param| {
                let number = match (param, &mut self.item) {
                    (Param::Key, _) => return self.rng.random_range(0..self.keys).into(),
                    (Param::Item, Some(last)) => {
                        *last += 1;
                        *last
                    }
                    _ => self.rng.random_range(0..3),
                };
                if objects[object].kind() == ModelKind::Kv {
                    number.to_string().into()
                } else {
                    number.into()
                }
            });
        (object, operation, args.collect())
    }
}
