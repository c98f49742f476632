//! The TDSL map and queue as a program uses them: alone against a model, and on real threads.

mod common;

use std::collections::{BTreeMap, VecDeque};

use common::{Census, Counted, on_threads};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use txfuzz_structures::Conflict;
use txfuzz_structures::tdsl::{Clock, Queue, SkipList};

type Map = SkipList<u32, u32, 3>;

#[derive(Clone, Default)]
struct Model(BTreeMap<u32, u32>, VecDeque<u32>);

impl Model {
    fn apply(&mut self, (kind, key, value): (u8, u32, u32)) -> Option<u32> {
        let before = self.0.get(&key).copied();
        match kind {
            0 => before,
            1 => self.0.insert(key, value),
            2 => before.or_else(|| self.0.insert(key, value)),
            3 => self.0.remove(&key),
            4 => Some(before.is_some().into()),
            5 => {
                self.1.push_back(value);
                None
            }
            6 => self.1.pop_front(),
            _ => Some(self.1.is_empty().into()),
        }
    }
}

#[test]
fn one_thread_sees_a_map_and_a_queue() {
    let clock = Clock::new();
    let (map, queue, mut model) = (Map::new(&clock), Queue::new(&clock), Model::default());
    let rng = &mut StdRng::seed_from_u64(1);
    let mut operation = || (rng.random_range(0..8), rng.random_range(0..6), rng.random());
    for round in 0..20_000 {
        let operations: Vec<_> = (0..round % 7).map(|_| operation()).collect();
        let attempt = || {
            let (mut transaction, mut after) = (clock.begin(), model.clone());
            let tx = &mut transaction;
            for &(kind, key, value) in &operations {
                let result = match kind {
                    0 => map.get(tx, &key)?,
                    1 => map.put(tx, key, value)?,
                    2 => map.put_if_absent(tx, key, value)?,
                    3 => map.remove(tx, &key)?,
                    4 => Some(map.contains(tx, &key)?.into()),
                    5 => queue.enqueue(tx, value).map(|()| None)?,
                    6 => queue.dequeue(tx)?,
                    _ => Some(queue.is_empty(tx)?.into()),
                };
                assert_eq!(result, after.apply((kind, key, value)));
            }
            match round % 5 {
                0 => Ok(model.clone()),
                _ => transaction.commit().map(|()| after),
            }
        };
        let second = |Conflict| attempt();
        model = attempt().or_else(second).expect("alone, a retry commits");

        let (kind, key, value) = operation();
        let (map, queue) = (map.singleton(), queue.singleton());
        let result = match kind {
            0 => map.get(&key),
            1 => map.put(key, value),
            2 => map.put_if_absent(key, value),
            3 => map.remove(&key),
            4 => Some(map.contains(&key).into()),
            5 => {
                queue.enqueue(value);
                None
            }
            6 => queue.dequeue(),
            _ => Some(queue.is_empty().into()),
        };
        assert_eq!(result, model.apply((kind, key, value)));
    }
}

#[test]
fn an_aborted_transaction_holds_no_lock_and_stays_aborted() {
    let clock = Clock::new();
    let (map, queue) = (Map::new(&clock), Queue::<u32>::new(&clock));
    let mut tx = clock.begin();
    assert_eq!(queue.dequeue(&mut tx), Ok(None));
    map.singleton().put(1, 10);
    assert_eq!(map.get(&mut tx, &1), Err(Conflict));
    assert!(queue.singleton().is_empty());
    assert_eq!(queue.enqueue(&mut tx, 1), Err(Conflict));
    assert_eq!(tx.commit(), Err(Conflict));
}

#[test]
fn a_singleton_inside_a_transaction_only_aborts_it() {
    let clock = Clock::new();
    let map = Map::new(&clock);
    clock.atomically(|tx| map.put(tx, 1, 10));
    let mut tx = clock.begin();
    assert_eq!(map.put(&mut tx, 1, 11), Ok(Some(10)));
    assert_eq!(map.singleton().remove(&1), Some(10));
    assert_eq!(tx.commit(), Err(Conflict));
}

#[test]
#[should_panic = "another clock"]
fn clocks_do_not_mix() {
    let (map, other) = (Map::new(&Clock::new()), Clock::new());
    let _ = map.get(&mut other.begin(), &1);
}

#[test]
fn real_threads_lose_no_token_and_leak_nothing() {
    let (census, clock) = (Census::default(), Clock::new());
    let (map, queue) = (
        SkipList::<Counted, Counted, 3>::new(&clock),
        Queue::new(&clock),
    );
    (0..4).for_each(|token| queue.singleton().enqueue(census.count(token)));
    on_threads(4, |_, rng| {
        for _ in 0..20_000 {
            let key = census.count(rng.random_range(0..6));
            if rng.random_ratio(1, 4) {
                let token = map.singleton().remove(&key);
                let displaced = token.and_then(|token| map.singleton().put(key, token));
                displaced
                    .into_iter()
                    .for_each(|token| queue.singleton().enqueue(token));
                continue;
            }
            clock.atomically(|tx| {
                let displaced = match queue.dequeue(tx)? {
                    Some(token) => map.put(tx, key.clone(), token)?,
                    None => map.remove(tx, &key)?,
                };
                displaced.map_or(Ok(()), |token| queue.enqueue(tx, token))
            });
        }
    });
    let mapped = (0..6).filter_map(|key| map.singleton().get(&census.count(key)));
    let queued = std::iter::from_fn(|| queue.singleton().dequeue());
    let mut tokens: Vec<_> = mapped.chain(queued).map(|token| token.0).collect();
    tokens.sort_unstable();
    assert_eq!(tokens, [0, 1, 2, 3]);
    drop((map, queue));
    assert_eq!(census.survivors(), 0);
}
