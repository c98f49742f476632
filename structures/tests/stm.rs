//! The transactional memories as a program uses them: step by step, and on real threads.

#[allow(dead_code, reason = "the memories hold no values to count")]
mod common;

use common::on_threads;
use rand::RngExt;
use txfuzz_structures::Conflict;
use txfuzz_structures::stm::{
    CoreDstm, CoreDstmFixed, CoreMcrt, CoreMcrtFixed, Dstm, Occ, RelaxedTl2, Sequential,
    SnapshotIsolation, Stm, Tl2, TwoPhaseLocking,
};

fn commits_and_aborts<M: Stm>() {
    let memory = M::new(3);
    memory.store(0, 5);
    let write_twice = |first| {
        let mut tx = memory.begin();
        assert_eq!(tx.read(0), Ok(5));
        assert_eq!(tx.write(1, first).and(tx.write(1, first + 1)), Ok(()));
        assert_eq!(tx.read(1), Ok(first + 1));
        tx
    };
    assert_eq!(write_twice(10).commit(), Ok(()));
    write_twice(20).abort();
    assert_eq!([0, 1, 2].map(|cell| memory.load(cell)), [5, 11, 0]);
}

#[test]
fn alone_every_memory_commits_and_aborts() {
    commits_and_aborts::<Sequential>();
    commits_and_aborts::<TwoPhaseLocking>();
    commits_and_aborts::<Dstm>();
    commits_and_aborts::<Tl2>();
    commits_and_aborts::<RelaxedTl2>();
    commits_and_aborts::<Occ>();
    commits_and_aborts::<SnapshotIsolation>();
    commits_and_aborts::<CoreDstm>();
    commits_and_aborts::<CoreDstmFixed>();
    commits_and_aborts::<CoreMcrt>();
    commits_and_aborts::<CoreMcrtFixed>();
}

fn keeps_the_total<M: Stm>() {
    let memory = M::new(4);
    on_threads(4, |_, rng| {
        for _ in 0..10_000 {
            let [from, to] = [(); 2].map(|()| rng.random_range(0..4));
            memory.atomically(|tx| {
                let balance = tx.read(from)?;
                tx.write(from, balance - 1)?;
                let balance = tx.read(to)?;
                tx.write(to, balance + 1)
            });
            let total = memory.atomically(|tx| (0..4).map(|c| tx.read(c)).sum::<Result<i64, _>>());
            assert_eq!(total, 0);
        }
    });
}

#[test]
fn transfers_on_real_threads_keep_the_total() {
    keeps_the_total::<Sequential>();
    keeps_the_total::<TwoPhaseLocking>();
    keeps_the_total::<Dstm>();
    keeps_the_total::<Tl2>();
    keeps_the_total::<RelaxedTl2>();
    keeps_the_total::<Occ>();
    keeps_the_total::<SnapshotIsolation>();
}

/// Reads cell 0, lets another transaction overwrite it, and then writes cell 1.
fn overtaken<M: Stm>(is_relaxed: bool) -> Result<(), Conflict> {
    let memory = M::new(2);
    let mut tx = memory.begin();
    let read = if is_relaxed {
        tx.read_relaxed(0)
    } else {
        tx.read(0)
    };
    assert_eq!(read, Ok(0));
    memory.atomically(|other| other.write(0, 1));
    tx.write(1, 1)?;
    tx.commit()
}

#[test]
fn only_relaxed_reads_and_snapshots_survive_an_overwrite() {
    assert_eq!(overtaken::<RelaxedTl2>(true), Ok(()));
    assert_eq!(overtaken::<SnapshotIsolation>(false), Ok(()));
    assert_eq!(overtaken::<RelaxedTl2>(false), Err(Conflict));
    assert_eq!(overtaken::<Tl2>(true), Err(Conflict));
}

#[test]
fn relaxed_reads_see_the_latest_value_and_writes_are_protected() {
    let memory = RelaxedTl2::new(1);
    let mut tx = memory.begin();
    memory.atomically(|other| other.write(0, 1));
    assert_eq!(tx.read_relaxed(0), Ok(1));
    assert_eq!(tx.write(0, 2), Ok(()));
    memory.atomically(|other| other.write(0, 3));
    assert_eq!(tx.commit(), Err(Conflict));
}

#[test]
fn a_snapshot_outlasts_any_number_of_commits() {
    let memory = SnapshotIsolation::new(1);
    memory.store(0, -1);
    let mut tx = memory.begin();
    (0..1_000).for_each(|value| memory.store(0, value));
    assert_eq!(tx.read(0), Ok(-1));
    assert_eq!(tx.write(0, 7), Ok(()));
    assert_eq!(tx.commit(), Err(Conflict));
}

#[test]
fn an_aborted_transaction_holds_no_lock_and_stays_aborted() {
    let memory = TwoPhaseLocking::new(2);
    let (mut winner, mut loser) = (memory.begin(), memory.begin());
    assert_eq!(winner.write(0, 1).and(loser.write(1, 2)), Ok(()));
    assert_eq!(loser.read(0), Err(Conflict));
    assert_eq!(winner.read(1), Ok(0));
    assert_eq!(winner.commit(), Ok(()));
    assert_eq!(loser.read(0), Err(Conflict));
    assert_eq!(loser.commit(), Err(Conflict));
}

#[test]
fn core_mcrt_trips_over_its_own_lock() {
    let memory = CoreMcrt::new(1);
    let mut tx = memory.begin();
    assert_eq!(tx.read(0).and(tx.write(0, 1)), Ok(()));
    assert_eq!(tx.commit(), Err(Conflict));
}
