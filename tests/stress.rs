//! `stress` on the built-in structures, through the binary.

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

fn txfuzz(folder: &TempDir, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_txfuzz"));
    command.current_dir(folder).args(arguments.split(' '));
    command.output().unwrap()
}

#[track_caller]
fn json(folder: &TempDir, arguments: &str, code: i32) -> Value {
    let output = txfuzz(folder, &format!("{arguments} --json"));
    let text = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(code), "{arguments}: {text}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn sound_subjects_pass() {
    let folder = &TempDir::new().unwrap();
    let subjects = txfuzz_structures::subjects();
    for entry in subjects.iter().filter(|entry| !entry.is_meant_to_fail()) {
        for threads in [2, 9] {
            let name = entry.name();
            let arguments = format!("stress {name} --threads {threads} --runs 60 --seed 1");
            assert_eq!(json(folder, &arguments, 0)["executions"], 60);
        }
    }
}

#[test]
fn a_finding_keeps_a_history_that_check_rejects() {
    let folder = &TempDir::new().unwrap();
    let arguments = "stress stm-2pl --flaw short-read-locks --runs 100000 --seed 1";
    let finding = &json(folder, arguments, 1)["findings"][0];
    assert_eq!(finding["kind"], "opacity");
    let history = finding["history"].as_str().unwrap();
    json(folder, &format!("check {history} --condition opacity"), 1);

    // Those that shrinking passed through are gone.
    let files = std::fs::read_dir(folder.path().join("txfuzz-out/findings"));
    assert_eq!(files.unwrap().count(), 2);

    let replay = format!("replay {}", finding["reproducer"].as_str().unwrap());
    let again = json(folder, &format!("{replay} --runs 1000000"), 1);
    assert_eq!(again["findings"][0]["reproducer"], finding["reproducer"]);
    let repaired = json(folder, &format!("{replay} --no-flaw --runs 200"), 0);
    assert_eq!(repaired["executions"], 200);
}

#[test]
fn the_queue_without_its_lock_is_caught() {
    let arguments = "stress tdsl-queue --flaw queue-no-lock --runs 100000 --seed 1";
    let result = json(&TempDir::new().unwrap(), arguments, 1);
    assert_eq!(result["verdict"], "violation");
}

#[test]
fn a_given_scenario_is_all_that_runs() {
    let folder = &TempDir::new().unwrap();
    let readers = r#"threads = [["is-empty()"], ["is-empty()"]]"#;
    std::fs::write(folder.path().join("readers.toml"), readers).unwrap();
    let arguments = "stress tdsl-queue --flaw queue-no-lock --scenario readers.toml --runs 300";
    assert_eq!(json(folder, arguments, 0)["verdict"], "pass");
}

#[test]
fn what_real_threads_cannot_do_is_refused() {
    let folder = &TempDir::new().unwrap();
    for (flags, complaint) in [
        ("--threads 0", "1..=63"),
        ("--threads 64", "1..=63"),
        ("--memory weak", "use test or fuzz"),
        ("--condition livelock-freedom", "simulated schedule"),
        ("--condition snapshot-isolation", "queue"),
        ("--flaw none", "queue-no-lock"),
    ] {
        let output = txfuzz(folder, &format!("stress tdsl-queue {flags}"));
        let text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{flags}: {text}");
        assert!(text.contains(complaint), "{flags}: {text}");
    }
}

#[test]
fn the_monitor_passes_serializable_memories_and_catches_snapshot_isolation() {
    let folder = &TempDir::new().unwrap();
    let condition = "--condition conflict-serializability";
    for subject in ["stm-tl2", "stm-2pl", "stm-seq"] {
        json(
            folder,
            &format!("stress {subject} {condition} --runs 200 --seed 1"),
            0,
        );
    }
    let caught = json(
        folder,
        &format!("stress stm-si {condition} --runs 100000 --seed 1"),
        1,
    );
    assert_eq!(caught["findings"][0]["kind"], "conflict-serializability");
    let history = caught["findings"][0]["history"].as_str().unwrap();
    json(folder, &format!("check {history} {condition}"), 1);
}
