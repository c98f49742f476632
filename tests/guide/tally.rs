use std::collections::BTreeMap;
use txfuzz_sync::Mutex;

/// Counters by key. One that was never added to is 0.
#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<i64, i64>>);

pub struct Transaction<'a> {
    tally: &'a Tally,
    reads: Vec<(i64, i64)>,
    writes: BTreeMap<i64, i64>,
}

impl Tally {
    pub fn begin(&self) -> Transaction<'_> {
        Transaction {
            tally: self,
            reads: Vec::new(),
            writes: BTreeMap::new(),
        }
    }
}

impl Transaction<'_> {
    pub fn get(&mut self, key: i64) -> i64 {
        if let Some(&count) = self.writes.get(&key) {
            return count;
        }
        let Some(&count) = self.tally.0.lock().unwrap().get(&key) else {
            return 0;
        };
        self.reads.push((key, count));
        count
    }

    pub fn add(&mut self, key: i64, amount: i64) {
        let count = self.get(key) + amount;
        self.writes.insert(key, count);
    }

    /// Commits, unless a counter has changed since it was read.
    pub fn commit(mut self) -> bool {
        let mut counts = self.tally.0.lock().unwrap();
        let holds = |(key, seen): &(i64, i64)| counts.get(key).unwrap_or(&0) == seen;
        let is_valid = self.reads.iter().all(holds);
        if is_valid {
            counts.append(&mut self.writes);
        }
        is_valid
    }
}
