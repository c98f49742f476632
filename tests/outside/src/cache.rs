//! `quick_cache`, whose feature `shuttle` lets it be simulated.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::hash::{BuildHasherDefault, DefaultHasher};

use quick_cache::{UnitWeighter, sync};
use txfuzz_explore::{Abort, Condition, Entry, Model, Script, Style, Subject, Value, operations};

operations! {
    pub enum CacheOp { Insert(Key, Item), Replace(Key, Item), Load(Key, Item), Get(Key), Remove(Key) }
}

/// A map that may forget, if `EVICTS`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Cache<const EVICTS: bool>(BTreeMap<i64, i64>);

impl<const EVICTS: bool> Model for Cache<EVICTS> {
    type Op = CacheOp;

    fn apply(&mut self, op: CacheOp) -> Value {
        match op {
            CacheOp::Insert(key, item) => self.0.insert(key, item).map(drop).into(),
            CacheOp::Replace(key, item) => {
                self.0.get_mut(&key).map(|old| *old = item).is_some().into()
            }
            CacheOp::Load(key, item) => (*self.0.entry(key).or_insert(item)).into(),
            CacheOp::Get(key) => self.0.get(&key).copied().into(),
            CacheOp::Remove(key) => self.0.remove(&key).into(),
        }
    }

    /// An eviction shows only in the next operation on its key, so it may as well happen then.
    fn alternatives(&self, op: CacheOp) -> Vec<Self> {
        use CacheOp::{Get, Insert, Load, Remove, Replace};
        let (Insert(key, _) | Replace(key, _) | Load(key, _) | Get(key) | Remove(key)) = op;
        let mut evicted = self.clone();
        Vec::from_iter(evicted.0.remove(&key).filter(|_| EVICTS).map(|_| evicted))
    }
}

/// With a fixed hasher, because an execution must depend on nothing but its input.
pub struct QuickCache<const EVICTS: bool>(
    sync::Cache<i64, i64, UnitWeighter, BuildHasherDefault<DefaultHasher>>,
);

impl<const EVICTS: bool> Subject for QuickCache<EVICTS> {
    type Model = Cache<EVICTS>;
    const STYLE: Style = Style::Linearizable;

    fn new() -> Self {
        // Room for two of a scenario's six keys.
        let (hasher, lifecycle) = Default::default();
        Self(sync::Cache::with(2, 2, UnitWeighter, hasher, lifecycle))
    }

    fn run(&self, script: &Script<Cache<EVICTS>>) -> Result<(), Abort> {
        script.each(|op| {
            Ok(match op {
                CacheOp::Insert(key, item) => self.0.insert(key, item).into(),
                CacheOp::Replace(key, item) => self.0.replace(key, item, false).is_ok().into(),
                CacheOp::Load(key, item) => {
                    let Ok(held) = self
                        .0
                        .get_or_insert_with(&key, || Ok::<_, Infallible>(item));
                    held.into()
                }
                CacheOp::Get(key) => self.0.get(&key).into(),
                CacheOp::Remove(key) => self.0.remove(&key).map(|(_, item)| item).into(),
            })
        })
    }
}

pub fn entry<const EVICTS: bool>() -> Entry {
    Entry::new::<QuickCache<EVICTS>>("quick-cache")
        .about("quick_cache's sync::Cache, simulated")
        .claims(Condition::StrictSerializability)
}
