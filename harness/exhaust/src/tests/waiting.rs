//! Loops that wait, locks that are shared, and what a search says of its bounds.

use std::sync::atomic::Ordering::Relaxed;

use txfuzz_subject::{Kind, MemoryModel};
use txfuzz_sync::RwLock;
use txfuzz_sync::hint::spin_loop;

use super::*;

/// Runs one function for every transaction.
#[derive(Default)]
struct Room {
    busy: AtomicBool,
    lock: RwLock<()>,
    /// Whether counting has been allowed, and the count.
    guarded: Mutex<(bool, u8)>,
    inside: AtomicI64,
    words: [AtomicI64; 5],
}

impl Room {
    /// Fails unless the thread is alone.
    fn visit(&self) {
        assert_eq!(self.inside.fetch_add(1, SeqCst), 0);
        self.inside.fetch_sub(1, SeqCst);
    }

    fn visit_and_unlock(&self) -> Result<(), Abort> {
        self.visit();
        self.busy.store(false, SeqCst);
        Ok(())
    }
}

type Run = fn(&Room, &Script<Memory>) -> Result<(), Abort>;

fn exhausted_on(memory: MemoryModel, run: Run) -> (Option<Kind>, Extent) {
    let entry = Entry::from_fn("room", run).claims(Condition::Invariants);
    let mut tester = Tester::new(&Target::new(&entry).on(memory)).unwrap();
    let space = Space::Scenario(&scenario(&tester, &["read(0)", "write(0, 1)"]));
    let (search, extent) = exhaust(&mut tester, space, None, 0, Budget::runs(100_000)).unwrap();
    assert!(extent.exhausted || search.failure.is_some());
    (search.failure.map(|failure| failure.kind), extent)
}

fn exhausted(run: Run) -> (Option<Kind>, Extent) {
    exhausted_on(MemoryModel::Sc, run)
}

fn is_writer(script: &Script<Memory>) -> bool {
    script
        .operations()
        .any(|op| matches!(op, MemoryOp::Write(..)))
}

#[test]
fn readers_overlap() {
    let (found, _) = exhausted(|room, _| {
        let held = room.lock.read();
        room.visit();
        drop(held);
        room.words[0].fetch_add(1, SeqCst);
        Ok(())
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_thread_that_backs_off_wakes() {
    let (found, _) = exhausted(|room, _| {
        if room.busy.swap(true, SeqCst) {
            // It does not take the lock after waiting.
            while room.inside.load(SeqCst) == 0 && room.busy.load(SeqCst) {
                (0..3).for_each(|_| spin_loop());
            }
        }
        room.visit_and_unlock()
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_bounded_spin_runs_out() {
    let (found, _) = exhausted(|room, _| {
        (0..500)
            .take_while(|_| room.busy.swap(true, SeqCst))
            .for_each(|_| spin_loop());
        room.visit_and_unlock()
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_wait_that_scans_gets_to_its_last_word() {
    let (found, _) = exhausted(|room, script| {
        if is_writer(script) {
            room.words[4].store(1, SeqCst);
            room.words[0].store(1, SeqCst);
            return Ok(());
        }
        let is_set = |at: &usize| (room.words[*at].load(SeqCst) == 1, spin_loop()).0;
        (0..5).cycle().find(is_set);
        assert_eq!(room.words[0].load(SeqCst), 1);
        Ok(())
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_loop_that_looks_elsewhere_between_its_looks_comes_round() {
    let (found, _) = exhausted(|room, script| {
        let mut must_visit = is_writer(script);
        if must_visit {
            spin_loop();
            room.busy.store(true, SeqCst);
        }
        while !room.busy.load(SeqCst) {
            must_visit = true;
            for _ in 0..4 {
                room.words[0].load(SeqCst);
                spin_loop();
            }
        }
        must_visit.then(|| room.visit());
        Ok(())
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_change_under_a_lock_is_news() {
    let (found, _) = exhausted(|room, script| {
        let count = || {
            let (is_allowed, count) = &mut *room.guarded.lock().unwrap();
            *count += u8::from(*is_allowed);
            *count
        };
        if is_writer(script) {
            spin_loop();
            room.guarded.lock().unwrap().0 = true;
        } else {
            while count() < 5 {
                spin_loop();
            }
        }
        room.visit();
        Ok(())
    });
    assert_eq!(found, Some(Kind::Panic));
}

#[test]
fn a_pass_names_the_bounds_that_cut_it() {
    let clauses = |(found, extent): (Option<Kind>, Extent)| {
        assert_eq!(found, None);
        (extent.cuts.describe().join("; "), extent.cuts.is_lossy())
    };
    let locked = clauses(exhausted(|room, _| {
        let _held = room.lock.write();
        room.visit();
        Ok(())
    }));
    assert_eq!(locked, (String::new(), false));

    let idle = clauses(exhausted(|room, _| {
        while room.busy.swap(true, SeqCst) {
            spin_loop();
        }
        room.visit_and_unlock()
    }));
    assert!(idle.0.contains("repeats itself") && !idle.1, "{idle:?}");

    let counting = clauses(exhausted(|room, _| {
        while room.busy.swap(true, SeqCst) {
            room.words[0].fetch_add(1, SeqCst);
            spin_loop();
        }
        room.visit_and_unlock()
    }));
    assert!(
        counting.0.contains("new values") && counting.1,
        "{counting:?}"
    );

    let retrying = clauses(exhausted(|room, script| {
        if is_writer(script) {
            (1..=6).for_each(|value| room.words[0].store(value, SeqCst));
        }
        while room.words[0].load(SeqCst) < 6 {
            spin_loop();
        }
        Ok(())
    }));
    assert!(
        retrying.0.contains("at most 3 times") && retrying.1,
        "{retrying:?}"
    );

    let stale = clauses(exhausted_on(MemoryModel::Weak, |room, script| {
        for word in &room.words {
            match is_writer(script) {
                true => word.store(1, Relaxed),
                false => drop(word.load(Relaxed)),
            }
        }
        Ok(())
    }));
    assert!(stale.0.contains("stale") && stale.1, "{stale:?}");
}

#[test]
fn a_loop_that_never_yields_leaves_the_space_open() {
    let entry = Entry::from_fn("room", |room: &Room, _: &Script<Memory>| {
        while room.busy.swap(true, SeqCst) {}
        room.visit_and_unlock()
    });
    let mut tester = Tester::new(&Target::new(&entry.claims(Condition::Invariants))).unwrap();
    let space = Space::Scenario(&scenario(&tester, &["read(0)", "read(0)"]));
    let (search, extent) = exhaust(&mut tester, space, None, 0, Budget::runs(50)).unwrap();
    assert_eq!(
        (search.failure, search.undecided, extent.exhausted),
        (None, 1, false)
    );
}
