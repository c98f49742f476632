//! A campaign's executions on one core and on all, and its broker's traffic.
//!
//! As a control, one-core campaigns run side by side. They share nothing but the machine.

use std::process::Command;

use serde_json::Value;

const TIME: &str = "10s";
const ROUNDS: u64 = 7;

fn campaign(cores: usize, seed: u64) -> Value {
    let out = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_txfuzz"))
        .args(["fuzz", "tdsl-skiplist", "--json", "--time", TIME])
        .args(["--cores", &cores.to_string(), "--seed", &seed.to_string()])
        .arg("--out")
        .arg(out.path())
        .output();
    serde_json::from_slice(&output.unwrap().stdout).unwrap()
}

fn executions(report: &Value) -> f64 {
    report["executions"].as_f64().unwrap()
}

fn side_by_side(campaigns: usize, seed: u64) -> f64 {
    std::thread::scope(|scope| {
        let start = |_| scope.spawn(move || executions(&campaign(1, seed)));
        let running: Vec<_> = (0..campaigns).map(start).collect();
        running.into_iter().map(|each| each.join().unwrap()).sum()
    })
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    let cores = std::thread::available_parallelism().map_or(2, usize::from);
    println!("| Seed | 1 core | {cores} cores | Ratio | Side by side | Messages | Bytes |");
    println!("|--:|--:|--:|--:|--:|--:|--:|");
    let (mut ratios, mut controls) = (Vec::new(), Vec::new());
    for seed in 1..=ROUNDS {
        let alone = executions(&campaign(1, seed));
        let report = campaign(cores, seed);
        let (together, broker) = (executions(&report), &report["broker"]);
        let (ratio, control) = (together / alone, side_by_side(cores, seed) / alone);
        println!(
            "| {seed} | {alone} | {together} | {ratio:.2} | {control:.2} | {} | {} |",
            broker["messages"], broker["bytes"]
        );
        ratios.push(ratio);
        controls.push(control);
    }
    let (ratio, control) = (median(ratios), median(controls));
    println!("\nMedian ratio {ratio:.2}; side by side {control:.2}");
}
