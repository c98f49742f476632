//! The definitions of the conditions, followed to the letter by trying every order.
//!
//! It shares no logic with the checker: it has its own models, and reads a history only through
//! the public accessors and the header that the native format gives it.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde_json::{Value as Json, json};

use crate::condition::Condition;
use crate::event::Op;
use crate::history::History;
use crate::history::transaction::{Status, Transaction};
use crate::model::kind::ModelKind;

/// The content of every key of every object, as JSON text. A queue is one list.
type World = BTreeMap<(usize, String), String>;

struct Judge<'h> {
    history: &'h History,
    initial: World,
    barriers: Vec<Transaction<'h>>,
}

/// Whether the condition holds, if it applies.
pub fn holds(history: &History, condition: Condition) -> Option<bool> {
    let judge = Judge::new(history);
    let mut kinds = history.objects().iter().map(|object| object.kind());
    match condition {
        Condition::SnapshotIsolation
            if kinds.any(|kind| matches!(kind, ModelKind::Queue | ModelKind::Custom)) =>
        {
            return None;
        }
        Condition::ConflictSerializability if kinds.any(|kind| kind != ModelKind::Memory) => {
            return None;
        }
        _ => {}
    }
    let pending: Vec<_> = history
        .transactions()
        .filter(|t| t.status() == Status::CommitPending)
        .map(Transaction::number)
        .collect();
    Some((0..1 << pending.len()).any(|choice: u32| {
        let chosen = |t: Transaction| {
            pending
                .iter()
                .position(|&number| number == t.number())
                .is_some_and(|bit| choice >> bit & 1 == 1)
        };
        let all: Vec<_> = history
            .transactions()
            .map(|t| (t, t.status() == Status::Committed || chosen(t)))
            .collect();
        let committed: Vec<_> = all
            .iter()
            .filter(|(_, commits)| *commits)
            .map(|&(t, _)| t)
            .collect();
        let serial = |members: Vec<_>, timed| {
            judge.longest(&members, &judge.start(), timed, &mut HashSet::new()) == members.len()
        };
        match condition {
            Condition::Serializability => {
                serial(committed.iter().map(|&t| (t, true)).collect(), false)
            }
            Condition::StrictSerializability => {
                serial(committed.iter().map(|&t| (t, true)).collect(), true)
            }
            Condition::Opacity => serial(all, true),
            Condition::CausalConsistency => judge.is_causal(&committed),
            Condition::SnapshotIsolation => judge.has_snapshots(
                &[],
                &committed,
                false,
                &mut vec![(judge.initial.clone(), BTreeSet::new())],
            ),
            Condition::ConflictSerializability => is_acyclic(history, &committed),
        }
    }))
}

/// Whether `order`, of numbers with whether they commit, shows that the condition holds.
pub fn is_witness(history: &History, condition: Condition, order: &[(usize, bool)]) -> bool {
    let judge = Judge::new(history);
    let order: Vec<_> = order
        .iter()
        .map(|&(number, commits)| (history.transaction(number).unwrap(), commits))
        .collect();
    let complete = history.transactions().all(|t| {
        let roles: Vec<bool> = order
            .iter()
            .filter(|(other, _)| other.number() == t.number())
            .map(|&(_, commits)| commits)
            .collect();
        let undone: &[bool] = if condition == Condition::Opacity {
            &[false]
        } else {
            &[]
        };
        match t.status() {
            Status::Committed => roles == [true],
            Status::CommitPending => roles == [true] || roles == undone,
            Status::Aborted | Status::Open => roles == undone,
        }
    });
    let members: Vec<_> = order.iter().map(|&(t, _)| t).collect();
    let never = |inverted: &dyn Fn(Transaction, Transaction) -> bool| {
        (0..members.len()).all(|place| {
            members[place + 1..]
                .iter()
                .all(|&later| !inverted(members[place], later))
        })
    };
    complete
        && never(&|t, later| judge.is_barred(later, t))
        && match condition {
            Condition::Serializability => judge.is_legal(&order),
            Condition::StrictSerializability | Condition::Opacity => {
                judge.is_legal(&order) && never(&|t, later| precedes(later, t))
            }
            Condition::CausalConsistency => {
                judge.is_legal(&order)
                    && never(&|t, later| t.thread() == later.thread() && precedes(later, t))
            }
            Condition::SnapshotIsolation => judge.has_snapshots(
                &[],
                &members,
                true,
                &mut vec![(judge.initial.clone(), BTreeSet::new())],
            ),
            Condition::ConflictSerializability => never(&|t, later| conflicts(history, later, t)),
        }
}

/// Asserts that `order` is legal, and gives the greatest length of one. Pending commits leave both open.
pub fn longest_legal_order(
    history: &History,
    condition: Condition,
    order: &[usize],
) -> Option<usize> {
    if history
        .transactions()
        .any(|t| t.status() == Status::CommitPending)
    {
        return None;
    }
    let (judge, role) = (Judge::new(history), |t: Transaction| {
        t.status() == Status::Committed
    });
    let order: Vec<_> = order
        .iter()
        .map(|&number| history.transaction(number).unwrap())
        .map(|t| (t, role(t)))
        .collect();
    assert!(judge.is_legal(&order));
    assert!(
        order
            .windows(2)
            .all(|pair| !judge.is_barred(pair[1].0, pair[0].0))
    );
    let members: Vec<_> = history
        .transactions()
        .map(|t| (t, role(t)))
        .filter(|&(_, commits)| commits || condition == Condition::Opacity)
        .collect();
    Some(judge.longest(
        &members,
        &judge.start(),
        condition != Condition::Serializability,
        &mut HashSet::new(),
    ))
}

fn precedes(one: Transaction, other: Transaction) -> bool {
    one.end().is_some_and(|end| end < other.begin())
}

fn without<T: Copy>(items: &[T], place: usize) -> Vec<T> {
    [&items[..place], &items[place + 1..]].concat()
}

impl<'h> Judge<'h> {
    fn new(history: &'h History) -> Self {
        let mut file = Vec::new();
        History::new(history.objects().clone())
            .write_jsonl(&mut file)
            .unwrap();
        let header: Json = serde_json::from_slice(&file).unwrap();
        let mut initial = World::new();
        for (index, object) in history.objects().iter().enumerate() {
            let init = &header["objects"][object.name()]["init"];
            for entry in init.as_array().into_iter().flatten() {
                let (key, value) = match object.kind() {
                    ModelKind::Queue => (&Json::Null, init),
                    ModelKind::Set => (entry, &Json::Bool(true)),
                    _ => (&entry[0], &entry[1]),
                };
                initial.insert((index, key.to_string()), value.to_string());
            }
        }
        let is_barrier = |&t: &Transaction| {
            let apart = |other: Transaction| {
                other.number() == t.number() || precedes(t, other) || precedes(other, t)
            };
            Some(t.thread()) == history.barrier_thread() && history.transactions().all(apart)
        };
        let barriers = history.transactions().filter(is_barrier).collect();
        Self {
            history,
            initial,
            barriers,
        }
    }

    /// Whether a barrier puts `one` before `other`.
    fn is_barred(&self, one: Transaction, other: Transaction) -> bool {
        let leads = |a: Transaction, b: Transaction| a.number() == b.number() || precedes(a, b);
        precedes(one, other)
            && (self.barriers.iter()).any(|&barrier| leads(one, barrier) && leads(barrier, other))
    }

    fn start(&self) -> BTreeSet<World> {
        [self.initial.clone()].into()
    }

    /// Runs `op`. Returns its result, and its key if it wrote.
    fn apply(&self, world: &mut World, op: &Op) -> (Json, Option<(usize, String)>) {
        use ModelKind::*;
        let object = &self.history.objects()[op.object()];
        let (kind, name) = (object.kind(), &*object.signatures()[op.operation()].name);
        let mut args: Vec<Json> = op.args().iter().map(|arg| json!(arg)).collect();
        let key = if matches!(kind, Queue | CasRegister | Mutex | Custom) {
            Json::Null
        } else {
            args.remove(0)
        };
        let key = (op.object(), key.to_string());
        let blank = match kind {
            Set | Mutex => json!(false),
            Memory => json!(0),
            Kv => json!(""),
            Queue | ListAppend => json!([]),
            _ => Json::Null,
        };
        let old: Json = world.get(&key).map_or(blank, |text| text.parse().unwrap());
        let items = old.as_array().cloned().unwrap_or_default();
        let (result, new) = match name {
            "read" | "get" | "fetch" => (old, None),
            "contains" => (json!(old != Json::Null && old != false), None),
            "insert" | "acquire" => (json!(old == false), (old == false).then_some(json!(true))),
            "delete" | "release" => (old.clone(), (old == true).then_some(json!(false))),
            "put" | "store" if kind != Kv => (old, args.pop()),
            "put" | "write" => (Json::Null, args.pop()),
            "put-if-absent" => (old.clone(), args.pop().filter(|_| old.is_null())),
            "remove" => (old.clone(), (!old.is_null()).then_some(Json::Null)),
            "cas" => (
                json!(old == args[0]),
                (old == args[0]).then(|| args[1].clone()),
            ),
            "append" if kind == Kv => (
                Json::Null,
                Some(json!(format!(
                    "{}{}",
                    old.as_str().unwrap(),
                    args[0].as_str().unwrap()
                ))),
            ),
            "append" | "enqueue" => (Json::Null, Some(json!([items, args].concat()))),
            "dequeue" => (json!(items.first()), items.get(1..).map(|rest| json!(rest))),
            "is-empty" => (json!(items.is_empty()), None),
            _ => panic!("unknown operation {name}"),
        };
        (
            result,
            new.map(|new| world.insert(key.clone(), new.to_string()))
                .map(|_| key),
        )
    }

    /// The worlds that `t` can lead to; none if it is illegal.
    fn run(&self, worlds: &BTreeSet<World>, t: Transaction, checked: bool) -> BTreeSet<World> {
        t.ops().fold(worlds.clone(), |mut worlds, op| {
            if self.history.describe_call(op).ends_with("fetch()") {
                let evict = |world: &World| {
                    world
                        .clone()
                        .into_iter()
                        .filter(|((object, _), _)| *object != op.object())
                        .collect()
                };
                worlds.extend(worlds.iter().map(evict).collect::<Vec<_>>());
            }
            let step = |mut world| {
                let (result, _) = self.apply(&mut world, op);
                (!checked || op.result().is_none_or(|recorded| json!(recorded) == result))
                    .then_some(world)
            };
            worlds.into_iter().filter_map(step).collect()
        })
    }

    fn after(
        &self,
        worlds: &BTreeSet<World>,
        (t, commits): (Transaction, bool),
    ) -> Option<BTreeSet<World>> {
        let next = self.run(worlds, t, true);
        (!next.is_empty()).then(|| if commits { next } else { worlds.clone() })
    }

    fn is_legal(&self, order: &[(Transaction, bool)]) -> bool {
        order
            .iter()
            .try_fold(self.start(), |worlds, &member| self.after(&worlds, member))
            .is_some()
    }

    /// How many of `left` the longest legal order holds.
    fn longest(
        &self,
        left: &[(Transaction, bool)],
        worlds: &BTreeSet<World>,
        timed: bool,
        seen: &mut HashSet<(Vec<usize>, BTreeSet<World>)>,
    ) -> usize {
        let mut best = 0;
        if !seen.insert((
            left.iter().map(|(t, _)| t.number()).collect(),
            worlds.clone(),
        )) {
            return best;
        }
        for (place, &member) in left.iter().enumerate() {
            let blocked = left.iter().any(|&(other, _)| {
                timed && precedes(other, member.0) || self.is_barred(other, member.0)
            });
            if best < left.len()
                && !blocked
                && let Some(next) = self.after(worlds, member)
            {
                best = best.max(1 + self.longest(&without(left, place), &next, timed, seen));
            }
        }
        best
    }

    /// `past` holds the world after each prefix of `done`, with the keys that its last transaction wrote.
    fn has_snapshots(
        &self,
        done: &[Transaction],
        left: &[Transaction],
        in_order: bool,
        past: &mut Vec<(World, BTreeSet<(usize, String)>)>,
    ) -> bool {
        let choices = if in_order {
            left.len().min(1)
        } else {
            left.len()
        };
        left.is_empty()
            || (0..choices).any(|place| {
                let must_see = |other: &Transaction| self.is_barred(*other, left[place]);
                if left.iter().any(must_see) {
                    return false;
                }
                let oldest = done.iter().rposition(must_see).map_or(0, |last| last + 1);
                (oldest..past.len()).any(|prefix| {
                    let (mut snapshot, mut written) = (past[prefix].0.clone(), BTreeSet::new());
                    let legal = left[place].ops().all(|op| {
                        let (result, key) = self.apply(&mut snapshot, op);
                        written.extend(key);
                        op.result().is_none_or(|recorded| json!(recorded) == result)
                    });
                    if !legal
                        || past[prefix + 1..]
                            .iter()
                            .any(|(_, keys)| !keys.is_disjoint(&written))
                    {
                        return false;
                    }
                    let mut world = past.last().unwrap().0.clone();
                    world.extend(
                        written
                            .iter()
                            .map(|key| (key.clone(), snapshot[key].clone())),
                    );
                    past.push((world, written));
                    let done = [done, &[left[place]]].concat();
                    let found = self.has_snapshots(&done, &without(left, place), in_order, past);
                    past.pop();
                    found
                })
            })
    }

    fn is_causal(&self, committed: &[Transaction<'h>]) -> bool {
        let threads: BTreeSet<u32> = committed.iter().map(|t| t.thread()).collect();
        let views = threads.iter().map(|&thread| {
            let mut views = Vec::new();
            self.views(
                thread,
                committed,
                &self.start(),
                &mut Vec::new(),
                &mut views,
            );
            (thread, views)
        });
        agree(&views.collect::<Vec<_>>(), &mut Vec::new())
    }

    /// Every legal order of `thread` that ends with its last transaction.
    fn views(
        &self,
        thread: u32,
        left: &[Transaction<'h>],
        worlds: &BTreeSet<World>,
        order: &mut Vec<Transaction<'h>>,
        out: &mut Vec<Vec<Transaction<'h>>>,
    ) {
        if left.iter().all(|t| t.thread() != thread) {
            return out.push(order.clone());
        }
        for (place, &t) in left.iter().enumerate() {
            let next = self.run(worlds, t, t.thread() == thread);
            if !next.is_empty()
                && !left.iter().any(|&other| self.is_barred(other, t))
                && left[..place]
                    .iter()
                    .all(|earlier| earlier.thread() != t.thread())
            {
                order.push(t);
                self.views(thread, &without(left, place), &next, order, out);
                order.pop();
            }
        }
    }
}

type View<'a, 'h> = (u32, &'a [Transaction<'h>]);

/// Whether one view of each thread can be chosen so that causes come first in all.
fn agree<'a, 'h>(
    threads: &'a [(u32, Vec<Vec<Transaction<'h>>>)],
    chosen: &mut Vec<View<'a, 'h>>,
) -> bool {
    let respects = |(_, view): View, (owner, causes): View| {
        let place = |order: &[Transaction], t: &Transaction| {
            order.iter().position(|other| other.number() == t.number())
        };
        view.iter()
            .enumerate()
            .filter(|(_, t)| t.thread() == owner)
            .all(|(here, t)| {
                causes[..place(causes, t).unwrap()]
                    .iter()
                    .all(|cause| place(&view[..here], cause).is_some())
            })
    };
    let Some(((thread, views), rest)) = threads.split_first() else {
        return true;
    };
    views.iter().any(|view| {
        let view = (*thread, &view[..]);
        let fits = chosen
            .iter()
            .all(|&other| respects(view, other) && respects(other, view));
        chosen.push(view);
        let found = fits && agree(rest, chosen);
        chosen.pop();
        found
    })
}

/// Whether an access of `one` comes before a conflicting one of `other`.
fn conflicts(history: &History, one: Transaction, other: Transaction) -> bool {
    let accesses = |t: Transaction| {
        let each = t.positioned_ops().flat_map(|(position, op)| {
            let name = &history.objects()[op.object()].signatures()[op.operation()].name;
            let cell = (op.object(), op.args()[0].clone());
            let writes = name == "write" || name == "cas" && op.result() == Some(&true.into());
            let commit = t.end().unwrap_or(usize::MAX - t.number());
            [
                (name != "write").then(|| (position, cell.clone(), false)),
                writes.then_some((commit, cell, true)),
            ]
        });
        each.flatten().collect::<Vec<_>>()
    };
    let later = accesses(other);
    accesses(one).iter().any(|a| {
        later
            .iter()
            .any(|b| a.0 < b.0 && a.1 == b.1 && (a.2 || b.2))
    })
}

fn is_acyclic(history: &History, left: &[Transaction]) -> bool {
    let is_source = |place: usize| {
        without(left, place)
            .iter()
            .all(|&other| !conflicts(history, other, left[place]))
    };
    left.is_empty()
        || (0..left.len())
            .find(|&place| is_source(place))
            .is_some_and(|place| is_acyclic(history, &without(left, place)))
}
