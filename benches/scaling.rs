//! A campaign's executions on one core and on all, and its broker's traffic.

use std::process::Command;

use serde_json::Value;

const SECONDS: f64 = 15.0;

fn campaign(cores: usize) -> Value {
    let out = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_txfuzz"))
        .args(["fuzz", "tdsl-skiplist", "--json", "--seed", "1", "--out"])
        .arg(out.path())
        .args([
            "--cores",
            &cores.to_string(),
            "--time",
            &SECONDS.to_string(),
        ])
        .output();
    serde_json::from_slice(&output.unwrap().stdout).unwrap()
}

fn main() {
    let all = std::thread::available_parallelism().map_or(2, usize::from);
    println!(
        "| Cores | Executions | Ratio | Corpus | Messages | Bytes |\n|--:|--:|--:|--:|--:|--:|"
    );
    let mut alone = 0.0;
    for cores in [1, all, 1, all] {
        let Value::Object(report) = campaign(cores) else {
            unreachable!("reports are objects")
        };
        let executions = report["executions"].as_f64().unwrap();
        if cores == 1 {
            alone = executions;
        }
        let (ratio, corpus, broker) = (executions / alone, &report["corpus"], &report["broker"]);
        println!(
            "| {cores} | {executions} | {ratio:.2} | {corpus} | {} | {} |",
            broker["messages"], broker["bytes"]
        );
    }
}
