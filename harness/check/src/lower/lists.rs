//! Infers the order of a list's appends from its longest read, as Elle does.
//!
//! If no item is appended twice, the longest read fixes the version that each of its items was
//! appended to. The list is then a register that counts versions, and any other append spoils it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::{Part, Plan};
use crate::history::History;
use crate::history::transaction::Transaction;
use crate::model::kind::{Access, ModelKind};
use crate::model::state::Contents;
use crate::sentinel::NONE;
use crate::value::Value;

/// An object and a key.
type Name<'h> = (usize, &'h Value);

pub(super) struct List<'h> {
    pub longest: &'h [Value],
    /// The transaction that read `longest`.
    pub witness: u32,
    /// Where each item stands in `longest`.
    pub places: FxHashMap<&'h Value, u32>,
}

impl List<'_> {
    /// One version for each prefix, and one for all lists that nobody read.
    pub fn versions(&self) -> usize {
        self.longest.len() + 2
    }
}

/// The lists whose order of appends is known.
pub(super) struct Lists<'h> {
    pub by_name: FxHashMap<Name<'h>, List<'h>>,
}

pub(super) enum Use<'h> {
    /// A read, less the reader's own appends; `None` if it does not end with those.
    Read(Option<&'h [Value]>),
    Append(&'h Value),
}

/// The uses that a transaction makes of lists, each with its position.
pub(super) fn uses<'h>(
    history: &'h History,
    plan: &Plan,
    transaction: Transaction<'h>,
) -> Vec<(usize, Name<'h>, Use<'h>)> {
    let mut own: FxHashMap<Name, Vec<Value>> = FxHashMap::default();
    let mut uses = Vec::new();
    for (position, op) in transaction.positioned_ops() {
        if history.objects()[op.object()].kind() != ModelKind::ListAppend {
            continue;
        }
        let (key, access) = history.access(op);
        let name = (op.object(), key);
        let result = op.result().filter(|_| plan.checks(transaction));
        if let Access::Append(item) = access {
            own.entry(name).or_default().push(item.clone());
            uses.push((position, name, Use::Append(item)));
            uses.extend(
                result
                    .filter(|result| **result != Value::Null)
                    .map(|_| (position, name, Use::Read(None))),
            );
        } else if let Some(result) = result {
            let own = own.get(&name).map_or(&[][..], Vec::as_slice);
            uses.push((
                position,
                name,
                Use::Read(result.as_list().and_then(|items| items.strip_suffix(own))),
            ));
        }
    }
    uses
}

impl<'h> Lists<'h> {
    pub fn new(history: &'h History, plan: &Plan) -> Self {
        let mut lists: FxHashMap<Name, List> = FxHashMap::default();
        if plan.literal
            || history
                .objects()
                .iter()
                .all(|object| object.kind() != ModelKind::ListAppend)
        {
            return Self { by_name: lists };
        }
        let mut appended = FxHashSet::default();
        let mut doubtful_reads = Vec::new();
        let mut irregular = FxHashSet::default();
        for transaction in history
            .transactions()
            .filter(|t| plan.part(*t) != Part::Absent)
        {
            let part = plan.part(transaction);
            for (_, name, usage) in uses(history, plan, transaction) {
                let blank = || List {
                    longest: &[],
                    witness: NONE,
                    places: FxHashMap::default(),
                };
                let list = lists.entry(name).or_insert_with(blank);
                match usage {
                    Use::Append(item) if part.may_commit() && !appended.insert((name, item)) => {
                        irregular.insert(name);
                    }
                    Use::Read(Some(items)) if !part.is_required() => {
                        doubtful_reads.push((name, items))
                    }
                    Use::Read(Some(items)) if items.len() > list.longest.len() => {
                        (list.longest, list.witness) = (items, transaction.index());
                    }
                    _ => {}
                }
            }
        }
        doubtful_reads.retain(|(name, items)| !lists[name].longest.starts_with(items));
        irregular.extend(doubtful_reads.into_iter().map(|(name, _)| name));
        lists.retain(|name, list| {
            list.places = list.longest.iter().zip(0..).collect();
            let initial = &history.objects()[name.0].initial.contents;
            !irregular.contains(name)
                && matches!(initial, Contents::Cells(cells) if !cells.contains_key(name.1))
        });
        Self { by_name: lists }
    }

    #[inline]
    pub fn known(&self, object: usize, key: &'h Value) -> Option<&List<'h>> {
        if self.by_name.is_empty() {
            None
        } else {
            self.by_name.get(&(object, key))
        }
    }
}
