//! The model of the databases: an ordered table, with or without scans.

use std::collections::BTreeMap;

use txfuzz_explore::{Model, Value, operations};

operations! {
    pub enum PointOp { Put(Key, Item), Delete(Key), Get(Key) }
}

operations! {
    pub enum TableOp { Put(Key, Item), Delete(Key), Get(Key), ScanFrom(Key) }
}

/// Writes return nothing, so that they are not reads as well.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Table(BTreeMap<i64, i64>);

impl Model for Table {
    type Op = TableOp;

    fn apply(&mut self, op: TableOp) -> Value {
        match op {
            TableOp::Put(key, item) => self.0.insert(key, item).map(drop).into(),
            TableOp::Delete(key) => self.0.remove(&key).map(drop).into(),
            TableOp::Get(key) => self.0.get(&key).copied().into(),
            TableOp::ScanFrom(key) => rows(self.0.range(key..).map(|(k, v)| (*k, *v))),
        }
    }
}

/// A table that is never scanned.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Points(Table);

impl Model for Points {
    type Op = PointOp;

    fn apply(&mut self, op: PointOp) -> Value {
        self.0.apply(op.into())
    }
}

impl From<PointOp> for TableOp {
    fn from(op: PointOp) -> Self {
        match op {
            PointOp::Put(key, item) => Self::Put(key, item),
            PointOp::Delete(key) => Self::Delete(key),
            PointOp::Get(key) => Self::Get(key),
        }
    }
}

/// The result of a scan.
pub fn rows(rows: impl Iterator<Item = (i64, i64)>) -> Value {
    Vec::from_iter(rows.map(|(key, item)| vec![key, item])).into()
}
