//! `skipdb`, in its optimistic and its serializable mode.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use skipdb::optimistic::OptimisticDb;
use skipdb::serializable::SerializableDb;
use txfuzz_explore::{Abort, Condition, Entry, Model, Script, Subject};

use crate::store::{Points, Table, TableOp, rows};

/// The two modes have the same methods, and no trait in common.
///
/// skipdb mishandles a removal whose transaction uses the key again, and any scenario soon shows
/// that. To reach what lies behind, `BUFFERED` keeps the writes back and hands over one for each key.
macro_rules! subject {
    ($name:ident, $db:ident::$begin:ident) => {
        pub struct $name<M, const BUFFERED: bool>($db<i64, i64>, PhantomData<M>);

        impl<M: Model<Op: Into<TableOp>>, const BUFFERED: bool> Subject for $name<M, BUFFERED> {
            type Model = M;

            fn new() -> Self {
                Self($db::new(), PhantomData)
            }

            fn run(&self, script: &Script<M>) -> Result<(), Abort> {
                let mut tx = self.0.$begin();
                let mut buffer = BTreeMap::new();
                script.each(|op| {
                    Ok(match op.into() {
                        TableOp::Put(key, item) if BUFFERED => {
                            buffer.insert(key, Some(item)).map(drop).into()
                        }
                        TableOp::Delete(key) if BUFFERED => {
                            buffer.insert(key, None).map(drop).into()
                        }
                        TableOp::Get(key) if buffer.contains_key(&key) => buffer[&key].into(),
                        TableOp::Put(key, item) => tx.insert(key, item).unwrap().into(),
                        TableOp::Delete(key) => tx.remove(key).unwrap().into(),
                        TableOp::Get(key) => tx.get(&key).unwrap().map(|row| *row.value()).into(),
                        TableOp::ScanFrom(key) => {
                            let found = tx.range(key..).unwrap();
                            let found = found.map(|row| (*row.key(), Some(*row.value())));
                            let own = buffer.range(key..).map(|(key, item)| (*key, *item));
                            let merged = BTreeMap::from_iter(found.chain(own)).into_iter();
                            rows(merged.filter_map(|(key, item)| Some((key, item?))))
                        }
                    })
                })?;
                for (key, item) in buffer {
                    match item {
                        Some(item) => tx.insert(key, item).unwrap(),
                        None => tx.remove(key).unwrap(),
                    }
                }
                tx.commit().map_err(|_| Abort::Conflict)
            }
        }
    };
}

subject!(Optimistic, OptimisticDb::write);
subject!(Serializable, SerializableDb::serializable_write);

pub fn entries() -> [Entry; 5] {
    [
        Entry::new::<Optimistic<Table, false>>("skipdb-optimistic")
            .about("skipdb's OptimisticDb; for stress"),
        Entry::new::<Optimistic<Table, true>>("skipdb-optimistic-buffered")
            .about("The same, with one write for each key"),
        Entry::new::<Optimistic<Points, true>>("skipdb-optimistic-points")
            .about("The same, without scans"),
        Entry::new::<Serializable<Table, false>>("skipdb-serializable")
            .about("skipdb's SerializableDb; for stress"),
        Entry::new::<Serializable<Table, true>>("skipdb-serializable-buffered")
            .about("The same, with one write for each key"),
    ]
    .map(|entry| entry.claims(Condition::Serializability))
}
