//! The structures survive their users: code that panics, and threads that are ending.

mod common;

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use common::{Census, Counted, on_threads};
use rand::RngExt;
use txfuzz_structures::lftt::Operation::{Delete, Insert};
use txfuzz_structures::lftt::{self, Outcome};
use txfuzz_structures::stm::{self, Stm};
use txfuzz_structures::tdsl::{self, Clock};

type Hook = Box<dyn FnMut(&[u32])>;

thread_local! {
    /// Sees the numbers of each comparison and each copy that this thread makes.
    static HOOK: RefCell<Option<Hook>> = const { RefCell::new(None) };
}

struct Key(Counted);

fn call_hook(numbers: &[u32]) {
    // It is out while it runs, so it may use the structures, and is gone once it has panicked.
    if let Some(mut hook) = HOOK.take() {
        hook(numbers);
        HOOK.set(Some(hook));
    }
}

/// Panics with a message, and prints nothing.
fn fail() -> ! {
    resume_unwind(Box::new("the user's code panics"))
}

/// Runs `work`, in which the key's code panics after `calls` calls. Says whether it got through.
fn with_fuse(mut calls: u32, work: impl FnOnce()) -> bool {
    HOOK.set(Some(Box::new(move |_| {
        calls = calls.checked_sub(1).unwrap_or_else(|| fail())
    })));
    let result = catch_unwind(AssertUnwindSafe(work));
    HOOK.take();
    result.is_ok()
}

impl Clone for Key {
    fn clone(&self) -> Self {
        call_hook(&[self.0.0]);
        Self(self.0.clone())
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        call_hook(&[self.0.0, other.0.0]);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

const BEFORE: [u32; 4] = [0, 2, 4, 6];
const AFTER: [u32; 5] = [0, 1, 3, 4, 7];

/// Lets each call of the key's code panic in turn, under towers of many shapes. `run` returns
/// whether its transaction got through, and the keys that are present afterwards.
fn at_every_call(run: impl Fn(&dyn Fn(u32) -> Key, u32) -> (bool, Vec<u32>)) {
    let (census, mut ends) = (Census::default(), BTreeSet::new());
    for fuse in (0..100).cycle().take(2000) {
        let (got_through, present) = run(&|number| Key(census.count(number)), fuse);
        assert!(
            present == AFTER || present == BEFORE && !got_through,
            "{fuse}: {present:?}"
        );
        ends.insert((got_through, present));
    }
    assert_eq!(
        ends.len(),
        3,
        "some panics come before the commit, and some after it"
    );
    assert_eq!(census.survivors(), 0);
}

#[test]
fn an_lftt_transaction_that_panics_is_whole_or_nothing_and_leaks_nothing() {
    at_every_call(|key, fuse| {
        let set = lftt::SkipList::<Key, 4>::new();
        assert_eq!(
            set.execute(BEFORE.map(|n| Insert(key(n)))),
            Outcome::Committed
        );
        let operations = [
            Insert(key(3)),
            Delete(key(2)),
            Insert(key(7)),
            Delete(key(6)),
            Insert(key(1)),
        ];
        let got_through = with_fuse(fuse, || {
            assert_eq!(set.execute(operations), Outcome::Committed)
        });
        (
            got_through,
            (0..8).filter(|&n| set.contains(key(n))).collect(),
        )
    });
}

#[test]
fn a_tdsl_transaction_that_panics_is_whole_or_nothing_and_leaks_nothing() {
    at_every_call(|key, fuse| {
        let clock = Clock::new();
        let (map, queue) = (
            tdsl::SkipList::<Key, Key, 3>::new(&clock),
            tdsl::Queue::new(&clock),
        );
        queue.singleton().enqueue(key(3));
        BEFORE
            .into_iter()
            .for_each(|n| drop(map.singleton().put(key(n), key(n))));
        let got_through = with_fuse(fuse, || {
            clock.atomically(|tx| {
                let item = queue.dequeue(tx)?.unwrap();
                map.put(tx, item, key(0))?;
                map.remove(tx, &key(2))?;
                map.put(tx, key(7), key(0))?;
                map.remove(tx, &key(6))?;
                map.put(tx, key(1), key(0)).map(drop)
            });
        });
        let present: Vec<u32> = (0..8)
            .filter(|&n| map.singleton().remove(&key(n)).is_some())
            .collect();
        assert_eq!(queue.singleton().is_empty(), present == AFTER);
        (got_through, present)
    });
}

#[test]
fn an_lftt_transaction_that_panics_is_not_finished_by_others() {
    let census = Census::default();
    let key = |number| Key(census.count(number));
    let set = lftt::SkipList::<Key>::new();
    // The first key is copied, and the panic comes in a comparison of the second key with the first.
    assert!(!with_fuse(2, || _ = set.execute([Insert(key(1)), Insert(key(2))])));
    // Its node is gone, so that there is nothing left to compare with.
    assert!(with_fuse(0, || _ = set.execute([Delete(key(1))])));
    assert!(!set.contains(key(1)) && !set.contains(key(2)));
}

#[test]
fn a_helper_does_not_inherit_the_panic_of_another_transactions_key() {
    const BAD: u32 = 9;
    let (census, set) = (Census::default(), Arc::new(lftt::SkipList::<Key>::new()));
    let mut shared = Some((census.clone(), Arc::clone(&set)));
    // While the owner is at its second key, another thread meets its first.
    HOOK.set(Some(Box::new(move |numbers| {
        if let Some((census, set)) = shared.take_if(|_| numbers.contains(&BAD)) {
            let helper = std::thread::spawn(move || {
                HOOK.set(Some(Box::new(|numbers| {
                    if numbers.contains(&BAD) {
                        fail()
                    }
                })));
                (set.contains(Key(census.count(1))), HOOK.take().is_none())
            });
            assert_eq!(helper.join().ok(), Some((false, true)));
        }
    })));
    let outcome = set.execute([1, BAD].map(|n| Insert(Key(census.count(n)))));
    assert_eq!(outcome, Outcome::CycleAbort);
    HOOK.take();
    drop(set);
    assert_eq!(census.survivors(), 0);
}

#[test]
fn panics_among_threads_tear_no_transaction_and_leak_nothing() {
    let (census, clock) = (Census::default(), Clock::new());
    let key = |number| Key(census.count(number));
    let (set, map) = (
        lftt::SkipList::<Key, 4>::new(),
        tdsl::SkipList::<Key, Key, 3>::new(&clock),
    );
    // The keys n and n + 4 come and go together. Those from 8 on are the singletons'.
    on_threads(4, |_, rng| {
        for _ in 0..3000 {
            let (n, adds) = (rng.random_range(0..4), rng.random());
            let operation = if adds { Insert } else { Delete };
            with_fuse(rng.random_range(0..40), || {
                _ = set.execute([n, n + 4].map(key).map(operation))
            });
            with_fuse(rng.random_range(0..60), || {
                clock.atomically(|tx| {
                    [n, n + 4].into_iter().try_for_each(|n| match adds {
                        true => map.put(tx, key(n), key(n)).map(drop),
                        false => map.remove(tx, &key(n)).map(drop),
                    })
                });
            });
            with_fuse(rng.random_range(0..30), || match adds {
                true => drop(map.singleton().put(key(n + 8), key(n))),
                false => drop(map.singleton().remove(&key(n + 8))),
            });
        }
    });
    for n in 0..4 {
        assert_eq!(set.contains(key(n)), set.contains(key(n + 4)));
        assert_eq!(
            map.singleton().contains(&key(n)),
            map.singleton().contains(&key(n + 4))
        );
    }
    drop((set, map));
    assert_eq!(census.survivors(), 0);
}

#[test]
fn an_item_whose_drop_panics_leaves_the_queue_unlocked() {
    #[derive(Clone)]
    struct Bomb(bool);
    impl Drop for Bomb {
        fn drop(&mut self) {
            if self.0 {
                fail()
            }
        }
    }
    let clock = Clock::new();
    let queue = tdsl::Queue::new(&clock);
    for commits in [false, true] {
        clock.atomically(|tx| queue.enqueue(tx, Bomb(commits)));
        let ended = catch_unwind(AssertUnwindSafe(|| {
            let mut tx = clock.begin();
            std::mem::forget(queue.dequeue(&mut tx));
            queue.enqueue(&mut tx, Bomb(!commits)).unwrap();
            commits.then(|| tx.commit())
        }));
        assert!(ended.is_err());
        assert!(queue.singleton().dequeue().is_some() && queue.singleton().is_empty());
    }
}

macro_rules! on_each_memory {
    ($test:ident) => {
        on_each_memory!($test: Sequential TwoPhaseLocking Dstm Tl2 RelaxedTl2 Occ SnapshotIsolation
            CoreDstm CoreDstmFixed CoreMcrt CoreMcrtFixed)
    };
    ($test:ident: $($memory:ident)*) => {{ $($test::<stm::$memory>();)* }};
}

#[test]
fn a_memory_undoes_a_transaction_that_panics() {
    fn test<M: Stm>() {
        let memory = M::new(2);
        for misses_a_cell in [false, true] {
            let ended = catch_unwind(AssertUnwindSafe(|| {
                let mut tx = memory.begin();
                tx.write(0, 5).unwrap();
                if misses_a_cell {
                    tx.write(2, 5)
                } else {
                    fail()
                }
            }));
            assert!(ended.is_err());
            let mut tx = memory.begin();
            assert_eq!(
                (tx.read(0), tx.write(1, 1), tx.commit()),
                (Ok(0), Ok(()), Ok(()))
            );
        }
    }
    on_each_memory!(test);
}

/// Runs `work` on a new thread, and again from thread-locals that are older and younger than all
/// that it uses.
fn until_the_thread_ends(work: impl Fn(u32) + Send + Sync + 'static) {
    struct Flush(Box<dyn Fn()>);
    impl Drop for Flush {
        fn drop(&mut self) {
            (self.0)();
        }
    }
    thread_local! {
        static OLDER: RefCell<Option<Flush>> = const { RefCell::new(None) };
        static YOUNGER: RefCell<Option<Flush>> = const { RefCell::new(None) };
    }
    let work = Arc::new(work);
    let thread = std::thread::spawn(move || {
        let (older, younger) = (Arc::clone(&work), Arc::clone(&work));
        OLDER.set(Some(Flush(Box::new(move || older(0)))));
        work(1);
        YOUNGER.set(Some(Flush(Box::new(move || younger(2)))));
    });
    thread.join().unwrap();
}

#[test]
fn the_sets_and_maps_work_in_a_thread_locals_destructor() {
    let clock = Clock::new();
    let all = Arc::new((
        lftt::SkipList::<u32>::new(),
        tdsl::SkipList::<u32, u32>::new(&clock),
        tdsl::Queue::new(&clock),
    ));
    let shared = Arc::clone(&all);
    until_the_thread_ends(move |n| {
        let (set, map, queue) = &*shared;
        assert_eq!(
            set.execute([Insert(n), Insert(9), Delete(9)]),
            Outcome::Committed
        );
        map.singleton().put(9, n);
        clock.atomically(|tx| {
            map.remove(tx, &9)?;
            map.put(tx, n, n)?;
            queue.enqueue(tx, n)
        });
    });
    let (set, map, queue) = &*all;
    for n in 0..3 {
        assert!(set.contains(n) && map.singleton().contains(&n));
        assert!(queue.singleton().dequeue().is_some());
    }
}

#[test]
fn the_memories_work_in_a_thread_locals_destructor() {
    fn test<M: Stm>() {
        let memory = Arc::new(M::new(3));
        let shared = Arc::clone(&memory);
        until_the_thread_ends(move |n| {
            (1..3).for_each(|value| shared.atomically(|tx| tx.write(n as usize, value)));
        });
        assert_eq!([0, 1, 2].map(|cell| memory.load(cell)), [2; 3]);
    }
    on_each_memory!(test);
}
