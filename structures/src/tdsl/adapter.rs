//! The TDSL queue and map as subjects, alone and together.

use txfuzz_explore::{Abort, DataType, Either, Entry, Map, MapOp, QueueOp, Script, Subject, Value};
use txfuzz_sync::Flaw;

use super::flaws::*;
use super::{Clock, Queue, SkipList, Transaction};
use crate::Conflict;
use crate::control::flaws::*;
use crate::towers::flaws::*;

type Op<O> = <<O as Objects>::Model as DataType>::Op;

/// One or more objects on one clock.
trait Objects: Send + Sync + 'static {
    type Model: DataType;

    fn on(clock: &Clock) -> Self;
    fn apply<'a>(&'a self, tx: &mut Transaction<'a>, op: Op<Self>) -> Result<Value, Conflict>;
    fn apply_alone(&self, op: Op<Self>) -> Value;
}

type Items = Queue<i64>;
type Pairs = SkipList<i64, i64, 3>;

impl Objects for Items {
    type Model = txfuzz_explore::Queue;

    fn on(clock: &Clock) -> Self {
        Self::new(clock)
    }

    fn apply<'a>(&'a self, tx: &mut Transaction<'a>, op: QueueOp) -> Result<Value, Conflict> {
        match op {
            QueueOp::Enqueue(item) => self.enqueue(tx, item).map(Value::from),
            QueueOp::Dequeue => self.dequeue(tx).map(Value::from),
            QueueOp::IsEmpty => self.is_empty(tx).map(Value::from),
        }
    }

    fn apply_alone(&self, op: QueueOp) -> Value {
        match op {
            QueueOp::Enqueue(item) => {
                self.singleton().enqueue(item);
                Value::Null
            }
            QueueOp::Dequeue => self.singleton().dequeue().into(),
            QueueOp::IsEmpty => self.singleton().is_empty().into(),
        }
    }
}

impl Objects for Pairs {
    type Model = Map;

    fn on(clock: &Clock) -> Self {
        Self::new(clock)
    }

    fn apply<'a>(&'a self, tx: &mut Transaction<'a>, op: MapOp) -> Result<Value, Conflict> {
        Ok(match op {
            MapOp::Put(key, value) => self.put(tx, key, value)?.into(),
            MapOp::PutIfAbsent(key, value) => self.put_if_absent(tx, key, value)?.into(),
            MapOp::Remove(key) => self.remove(tx, &key)?.into(),
            MapOp::Get(key) => self.get(tx, &key)?.into(),
            MapOp::Contains(key) => self.contains(tx, &key)?.into(),
        })
    }

    fn apply_alone(&self, op: MapOp) -> Value {
        let map = self.singleton();
        match op {
            MapOp::Put(key, value) => map.put(key, value).into(),
            MapOp::PutIfAbsent(key, value) => map.put_if_absent(key, value).into(),
            MapOp::Remove(key) => map.remove(&key).into(),
            MapOp::Get(key) => map.get(&key).into(),
            MapOp::Contains(key) => map.contains(&key).into(),
        }
    }
}

impl<A: Objects, B: Objects> Objects for (A, B) {
    type Model = (A::Model, B::Model);

    fn on(clock: &Clock) -> Self {
        (A::on(clock), B::on(clock))
    }

    fn apply<'a>(&'a self, tx: &mut Transaction<'a>, op: Op<Self>) -> Result<Value, Conflict> {
        match op {
            Either::Left(op) => self.0.apply(tx, op),
            Either::Right(op) => self.1.apply(tx, op),
        }
    }

    fn apply_alone(&self, op: Op<Self>) -> Value {
        match op {
            Either::Left(op) => self.0.apply_alone(op),
            Either::Right(op) => self.1.apply_alone(op),
        }
    }
}

struct Adapter<O> {
    clock: Clock,
    objects: O,
}

impl<O: Objects> Subject for Adapter<O> {
    type Model = O::Model;

    fn new() -> Self {
        let clock = Clock::new();
        // The search over states can name a word behind an `Arc` only if the set-up has met it.
        clock.now();
        let objects = O::on(&clock);
        Self { clock, objects }
    }

    fn run(&self, script: &Script<O::Model>) -> Result<(), Abort> {
        let mut tx = self.clock.begin();
        script.each(|op| Ok(self.objects.apply(&mut tx, op)?))?;
        Ok(tx.commit()?)
    }

    fn run_singleton(&self, op: Op<O>) -> Option<Value> {
        Some(self.objects.apply_alone(op))
    }
}

static QUEUE_FLAWS: &[&Flaw] = &[&QUEUE_NO_LOCK, &DEQUEUE_OVERRUN, &ABORT_KEEPS_QUEUE_LOCK];

static MAP_FLAWS: &[&Flaw] = &[
    &GET_SKIPS_NODE,
    &SINGLETON_INSERT_UNMARKED,
    &NEW_NODE_VERSION_ZERO,
    &SINGLETON_GET_IGNORES_LOCK,
    &VALIDATION_IGNORES_LOCKS,
    &VALIDATION_CLEARS_FLAG,
    &SINGLETON_EARLY_CLOCK,
    &RETIRE_BEFORE_UNINDEX,
    &VALIDATION_SPLITS_WORD,
    &READ_SPLITS_WORD,
    &CLOCK_BUMP_BY_STORE,
    &SINGLETON_KEEPS_OLD_MARK,
    &REMOVE_CLOCK_BETWEEN_LOCKS,
    &TOWER_KEEPS_OLD_SUCCESSOR,
    &TOWER_SKIPS_BUSY_LEVEL,
    &TOWER_BUILT_DOWNWARD,
    &UNLOCK_RELAXED,
    &SHORTCUT_LINK_RELAXED,
    &VALIDATION_ACQUIRE_ONLY,
    &SINGLETON_CLOCK_RELAXED,
];

/// These let a transaction see the queue at another moment than the map, so they need both.
static COMPOSITION_FLAWS: &[&Flaw] = &[
    &QUEUE_TEST_BEFORE_LOCK,
    &QUEUE_ABORT_CLEARS_FLAG,
    &QUEUE_SINGLETON_EARLY_CLOCK,
];

pub(crate) fn subjects() -> [Entry; 3] {
    [
        Entry::new::<Adapter<Items>>("tdsl-queue")
            .about("TDSL's queue, which its first reader locks")
            .flaws(QUEUE_FLAWS),
        Entry::new::<Adapter<Pairs>>("tdsl-skiplist")
            .about("TDSL's optimistic map, with its index and singletons")
            .transparent()
            .flaws(MAP_FLAWS),
        Entry::new::<Adapter<(Items, Pairs)>>("tdsl-composed")
            .about("A TDSL queue and map in one transaction")
            .flaws(QUEUE_FLAWS)
            .flaws(MAP_FLAWS)
            .flaws(COMPOSITION_FLAWS),
    ]
}
