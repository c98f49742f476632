//! The online monitor on real memories and real threads.

mod transfers;

use transfers::{Workload, run};
use txfuzz_check::monitor::{Fault, Monitor};
use txfuzz_structures::stm::{SnapshotIsolation, Tl2};

const CONTENDED: Workload = Workload {
    threads: 4,
    cells: 4,
    transactions: 50_000,
    work: 20,
};

#[test]
fn it_passes_tl2() {
    let (monitor, logs) = Monitor::builder(CONTENDED.threads, CONTENDED.cells)
        .start()
        .unwrap();
    run::<Tl2>(CONTENDED, Some(logs), || false);
    let tally = monitor.finish().unwrap();
    assert_eq!(tally.commits, 200_000);
    assert!(tally.peak_vertices <= CONTENDED.threads);
}

#[test]
fn it_catches_snapshot_isolation() {
    let (monitor, logs) = Monitor::builder(CONTENDED.threads, CONTENDED.cells)
        .start()
        .unwrap();
    // Enough for a single core, where only a preemption makes two transactions overlap.
    let workload = Workload {
        transactions: 20_000_000,
        ..CONTENDED
    };
    run::<SnapshotIsolation>(workload, Some(logs), || monitor.fault().is_some());
    assert!(matches!(monitor.finish(), Err(Fault::Cycle { .. })));
}
