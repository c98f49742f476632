//! `redb`, in memory.

use redb::backends::InMemoryBackend;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};
use txfuzz_explore::{Abort, Condition, Entry, Script, Subject, Value};

use crate::store::{Table, TableOp, rows};

const TABLE: TableDefinition<i64, i64> = TableDefinition::new("table");

pub struct Redb(Database);

impl Subject for Redb {
    type Model = Table;

    fn new() -> Self {
        let db = Database::builder().create_with_backend(InMemoryBackend::new());
        let db = db.unwrap();
        let tx = db.begin_write().unwrap();
        tx.open_table(TABLE).unwrap();
        tx.commit().unwrap();
        Self(db)
    }

    fn run(&self, script: &Script<Table>) -> Result<(), Abort> {
        // Writers take turns, so only a read transaction ever runs beside another.
        let reads = |op| matches!(op, TableOp::Get(_) | TableOp::ScanFrom(_));
        if script.operations().all(reads) {
            let table = self.0.begin_read().unwrap().open_table(TABLE).unwrap();
            return script.each(|op| Ok(read(&table, op)));
        }
        let tx = self.0.begin_write().unwrap();
        let mut table = tx.open_table(TABLE).unwrap();
        script.each(|op| {
            Ok(match op {
                TableOp::Put(key, item) => table.insert(key, item).unwrap().map(drop).into(),
                TableOp::Delete(key) => table.remove(key).unwrap().map(drop).into(),
                _ => read(&table, op),
            })
        })?;
        drop(table);
        tx.commit().unwrap();
        Ok(())
    }
}

fn read(table: &impl ReadableTable<i64, i64>, op: TableOp) -> Value {
    match op {
        TableOp::Get(key) => table.get(key).unwrap().map(|item| item.value()).into(),
        TableOp::ScanFrom(key) => {
            let found = table.range(key..).unwrap().map(Result::unwrap);
            rows(found.map(|(key, item)| (key.value(), item.value())))
        }
        TableOp::Put(..) | TableOp::Delete(_) => unreachable!("{op:?} writes"),
    }
}

pub fn entry() -> Entry {
    Entry::new::<Redb>("redb")
        .about("redb on its in-memory backend; for stress")
        .claims(Condition::Serializability)
}
