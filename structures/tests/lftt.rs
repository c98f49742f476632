//! The LFTT sets as a program uses them: alone against a model, and on real threads.

mod common;

use std::collections::BTreeSet;

use common::{Census, on_threads};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use txfuzz_structures::lftt::Operation::{self, Contains, Delete, Insert};
use txfuzz_structures::lftt::{List, Outcome, SkipList};

fn transaction<K>(rng: &mut StdRng, key: impl Fn(u32) -> K) -> Vec<Operation<K>> {
    let length = rng.random_range(0..7);
    let operation =
        |_| [Insert, Delete, Contains][rng.random_range(0..3)](key(rng.random_range(0..5)));
    (0..length).map(operation).collect()
}

fn agrees_with_a_set<const LEVELS: usize>() {
    let (set, mut model) = (SkipList::<u32, LEVELS>::new(), BTreeSet::new());
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..20_000 {
        let operations = transaction(rng, |key| key);
        let mut after = model.clone();
        let refused = operations.iter().position(|&operation| match operation {
            Insert(key) => !after.insert(key),
            Delete(key) => !after.remove(&key),
            Contains(key) => !after.contains(&key),
        });
        let or = |success| refused.map_or(success, Outcome::Refused);
        assert_eq!(set.dry_run(operations.clone()), or(Outcome::WouldCommit));
        assert_eq!(set.execute(operations), or(Outcome::Committed));
        if refused.is_none() {
            model = after;
        }
    }
}

#[test]
fn one_thread_sees_a_set() {
    agrees_with_a_set::<1>();
    agrees_with_a_set::<4>();
}

#[test]
fn the_extreme_keys_are_ordinary() {
    let set = List::new();
    let both = [Insert(u32::MAX), Insert(0)];
    assert_eq!(set.execute(both), Outcome::Committed);
    assert!(set.delete(0) && set.contains(u32::MAX) && !set.contains(0));
}

/// Every key ends up present exactly if the commits inserted it once more than they deleted it.
fn keeps_the_books<const LEVELS: usize>() {
    let census = Census::default();
    let set = SkipList::<_, LEVELS>::new();
    let balances = on_threads(4, |_, rng| {
        let mut balance = [0; 5];
        for _ in 0..30_000 {
            let operations = transaction(rng, |key| census.count(key));
            if set.execute(operations.clone()) == Outcome::Committed {
                operations.iter().for_each(|operation| match operation {
                    Insert(key) => balance[key.0 as usize] += 1,
                    Delete(key) => balance[key.0 as usize] -= 1,
                    Contains(_) => {}
                });
            }
        }
        balance
    });
    for key in 0..5 {
        let balance: i32 = balances.iter().map(|balance| balance[key as usize]).sum();
        assert_eq!(balance, i32::from(set.contains(census.count(key))));
    }
    drop(set);
    assert_eq!(census.survivors(), 0);
}

#[test]
fn real_threads_lose_no_commit_and_leak_nothing() {
    keeps_the_books::<1>();
    keeps_the_books::<4>();
}
