//! What the monitor costs a running TL2: `cargo bench --bench monitor [-- cost|memory]`.

#[path = "../tests/monitor/transfers.rs"]
mod transfers;

use std::time::Instant;

use transfers::{Workload, run};
use txfuzz_check::monitor::{Builder, Monitor};
use txfuzz_structures::stm::Tl2;

const CELLS: usize = 1024;

fn main() {
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    let wants = |name| wanted.is_empty() || wanted.iter().any(|arg| arg == name);
    if wants("cost") {
        for threads in [1, 2] {
            for (label, transactions, work) in [
                ("short", 1_000_000, 0),
                ("medium", 100_000, 10_000),
                ("long", 10_000, 100_000),
            ] {
                cost(
                    label,
                    Workload {
                        threads,
                        cells: CELLS,
                        transactions,
                        work,
                    },
                );
            }
        }
    }
    if wants("memory") {
        memory();
    }
}

/// Committed transactions per second.
fn throughput(workload: Workload, builder: Option<Builder>) -> f64 {
    let start = Instant::now();
    let (monitor, logs) = builder
        .map(|builder| builder.start().expect("the monitor starts"))
        .unzip();
    run::<Tl2>(workload, logs, || false);
    if let Some(monitor) = monitor {
        monitor.finish().expect("TL2 is conflict serializable");
    }
    (workload.threads * workload.transactions) as f64 / start.elapsed().as_secs_f64()
}

fn cost(label: &str, workload: Workload) {
    let builder = Monitor::builder(workload.threads, CELLS);
    let mut rounds: Vec<[f64; 3]> = (0..7)
        .map(|_| {
            [None, Some(builder.logging_only()), Some(builder)]
                .map(|mode| throughput(workload, mode))
        })
        .collect();
    let [bare, logging, checking] = [0, 1, 2].map(|mode| {
        rounds.sort_by(|one, other| one[mode].total_cmp(&other[mode]));
        rounds[rounds.len() / 2][mode]
    });
    let threads = workload.threads;
    println!(
        "{label:6} {threads} threads   unmonitored {bare:>10.0}/s   logging {:.2}   checking {:.2}",
        logging / bare,
        checking / bare
    );
}

/// One monitor over 100 million transactions.
fn memory() {
    let workload = Workload {
        threads: 2,
        cells: CELLS,
        transactions: 5_000_000,
        work: 0,
    };
    let (monitor, mut logs) = Monitor::builder(workload.threads, CELLS)
        .start()
        .expect("the monitor starts");
    for tenth in 1..=10 {
        logs = run::<Tl2>(workload, Some(logs), || false);
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap_or("unknown");
        println!(
            "{:3} million transactions: peak memory {}",
            10 * tenth,
            peak.trim()
        );
    }
    println!(
        "{:?}",
        monitor.finish().expect("TL2 is conflict serializable")
    );
}
