//! The verdicts of docs/papers.md, through the binary.

use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const SCENARIOS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/structures/scenarios");

/// Runs `txfuzz test`, and returns its report.
fn test(subject: &str, condition: &str, options: &str) -> Value {
    let out = TempDir::new().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_txfuzz"))
        .current_dir(SCENARIOS)
        .args(["test", "--json", "--seed", "1", "--condition", condition])
        .args(subject.split(' ').chain(options.split(' ')))
        .arg("--out")
        .arg(out.path())
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{subject}: {errors}"))
}

#[track_caller]
fn expect(subject: &str, condition: &str, options: &str, holds: bool) {
    let report = test(subject, condition, options);
    let context = format!("{subject}, {condition}, {options}: {report}");
    if holds {
        assert_eq!(report["verdict"], "pass", "{context}");
    } else {
        assert_eq!(report["findings"][0]["kind"], condition, "{context}");
    }
}

/// Holds `subject` to `conditions` on all programs of two threads and two variables.
#[track_caller]
fn expect_on_small_programs<const N: usize>(subject: &str, conditions: [&str; N], row: [bool; N]) {
    for (condition, holds) in conditions.into_iter().zip(row) {
        expect(subject, condition, "--scheduler exhaustive", holds);
    }
}

#[test]
fn peterson_and_dechev_table_1() {
    let subjects = [
        ("lftt-list", "set"),
        ("lftt-skiplist", "set"),
        ("tdsl-queue", "queue"),
        ("tdsl-skiplist", "map"),
    ];
    let conditions = [
        "causal-consistency",
        "serializability",
        "strict-serializability",
        "opacity",
    ];
    for (subject, model) in subjects {
        let scenario = format!("--scenario {model}-three-threads.toml");
        for condition in conditions {
            for scheduler in ["random", "pct"] {
                let options = format!("{scenario} --scheduler {scheduler} --runs 1000");
                expect(subject, condition, &options, true);
            }
        }
        let options = format!("{scenario} --scheduler exhaustive");
        expect(subject, "opacity", &options, true);
    }
}

#[test]
fn peterson_and_dechev_flaws() {
    for (subject, model) in [
        ("lftt-list --flaw no-logical-status", "set"),
        ("lftt-skiplist --flaw no-logical-status", "set"),
        ("tdsl-queue --flaw queue-no-lock", "queue"),
    ] {
        let options = format!("--scenario {model}-paper.toml --scheduler exhaustive");
        expect(subject, "serializability", &options, false);
    }
}

#[test]
fn guerraoui_table_2() {
    for (subject, row) in [
        ("stm-seq", [true, true]),
        ("stm-2pl", [true, true]),
        ("stm-dstm", [true, true]),
        ("stm-tl2", [true, true]),
        ("stm-occ", [true, false]),
        ("stm-tl2 --flaw validate-before-lock", [false, false]),
    ] {
        expect_on_small_programs(subject, ["strict-serializability", "opacity"], row);
    }
}

#[test]
fn guerraoui_table_4() {
    for subject in ["stm-seq", "stm-2pl", "stm-dstm", "stm-tl2", "stm-occ"] {
        let conditions = ["obstruction-freedom", "livelock-freedom"];
        expect_on_small_programs(subject, conditions, [subject == "stm-dstm", false]);
    }
}

#[test]
fn lftt_is_obstruction_free_and_tdsl_is_not() {
    for subject in ["lftt-list", "lftt-skiplist", "tdsl-queue", "tdsl-skiplist"] {
        let holds = subject.starts_with("lftt");
        expect(subject, "obstruction-freedom", "--runs 10000", holds);
    }
}

#[test]
fn lesani_and_palsberg_on_small_programs() {
    let conditions = [
        "opacity",
        "strict-serializability",
        "serializability",
        "snapshot-isolation",
        "causal-consistency",
        "conflict-serializability",
        "livelock-freedom",
    ];
    for (subject, row) in [
        ("core-dstm", [false, false, false, true, true, false, false]),
        (
            "core-dstm-fixed",
            [true, true, true, true, true, true, false],
        ),
        // Their anomaly is a read of an aborted write, which the conflict graph leaves out.
        (
            "core-mcrt",
            [false, false, false, false, false, true, false],
        ),
        (
            "core-mcrt-fixed",
            [false, false, false, false, false, true, false],
        ),
    ] {
        expect_on_small_programs(subject, conditions, row);
        let is_dstm = subject.starts_with("core-dstm");
        expect(subject, "obstruction-freedom", "--runs 10000", is_dstm);
    }
}

#[test]
fn three_threads_show_that_repaired_core_dstm_is_not_opaque() {
    let options = "--scheduler exhaustive --scenario dstm-repair-not-opaque.toml";
    expect("core-dstm-fixed", "opacity", options, false);
    expect("stm-dstm", "opacity", options, true);
}

#[test]
fn values_that_return_fool_core_dstm() {
    let options = "--scheduler exhaustive --scenario dstm-values-return.toml";
    expect("core-dstm", "snapshot-isolation", options, false);
    expect("core-dstm-fixed", "serializability", options, false);
    expect("stm-dstm", "opacity", options, true);
}

#[test]
fn repaired_core_mcrt_validates_only_the_cell_that_it_reads() {
    let options = "--scheduler exhaustive --scenario mcrt-repair-not-opaque.toml";
    expect("core-mcrt-fixed", "opacity", options, false);
    expect("core-mcrt-fixed", "serializability", options, true);
}
