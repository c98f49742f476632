//! Programs: their invariants and their races.

use crate::support::{Sandbox, items};

#[track_caller]
fn kind_of(line: &str) -> Option<String> {
    let output = Sandbox::new()
        .command(&format!("test {line} --seed 1 --runs 3000 --json"))
        .output()
        .unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_ne!(report["verdict"], "undecided");
    report["findings"][0]["kind"].as_str().map(str::to_owned)
}

#[test]
fn relaxed_programs_keep_their_invariants_without_being_conflict_serializable() {
    for program in ["labyrinth", "genome", "som", "buffer-pool"] {
        assert_eq!(kind_of(program), None, "{program}");
        let kind = kind_of(&format!("{program} --condition conflict-serializability"));
        assert_eq!(
            kind.as_deref(),
            Some("conflict-serializability"),
            "{program}"
        );
    }
}

#[test]
fn a_commit_that_is_recorded_late_is_no_conflict_cycle() {
    for memory in ["stm-tl2", "stm-2pl", "stm-occ", "bank-tl2"] {
        assert_eq!(
            kind_of(&format!("{memory} --condition conflict-serializability")),
            None,
            "{memory}"
        );
    }
}

#[test]
fn a_read_of_ones_own_write_is_no_conflict() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "s.toml",
        r#"threads = [["write(0, 1); read(0); read(1)"], ["write(0, 2)"]]"#,
    );
    sandbox.run("test stm-tl2 --scenario s.toml --condition conflict-serializability --scheduler exhaustive", 0);
}

#[test]
fn real_threads_race_too() {
    let report = Sandbox::new().json("stress unguarded-counter --runs 1000 --seed 1", 1);
    assert_eq!(report["findings"][0]["kind"], "race-freedom");
}

#[test]
fn write_skew_breaks_the_bank_only_under_snapshot_isolation() {
    assert_eq!(kind_of("bank").as_deref(), Some("invariant"));
    assert_eq!(
        kind_of("bank --scheduler exhaustive").as_deref(),
        Some("invariant")
    );
    assert_eq!(kind_of("bank-tl2"), None);
    assert_eq!(kind_of("bank-tl2 --scheduler exhaustive"), None);
}

#[test]
fn the_two_definitions_of_a_race_differ_on_publication() {
    for (program, condition, holds) in [
        ("publication", "race-freedom", true),
        ("publication", "race-discipline", false),
        ("unguarded-counter", "race-freedom", false),
        ("unguarded-counter", "race-discipline", false),
    ] {
        let kind = kind_of(&format!("{program} --condition {condition}"));
        assert_eq!(
            kind.as_deref(),
            Some(condition).filter(|_| !holds),
            "{program}"
        );
    }
}

#[test]
fn a_race_names_both_accesses() {
    let text = Sandbox::new().text("test unguarded-counter --seed 1", 1);
    let names_one = |line: &&str| line.starts_with("    a ") && line.contains("programs/races.rs:");
    assert_eq!(text.lines().filter(names_one).count(), 2, "{text}");
}

#[test]
fn what_is_meant_to_fail_is_marked_and_left_out() {
    let sandbox = Sandbox::new();
    let list = sandbox.json("list", 0);
    let sound = items(&list["subjects"])
        .iter()
        .filter(|subject| subject["meant_to_fail"] == false);
    let sound: Vec<_> = sound.map(|subject| &subject["name"]).collect();
    assert!(
        !sound
            .iter()
            .any(|&name| name == "bank" || name == "unguarded-counter")
    );

    let report = sandbox.json("fuzz --runs 30000 --cores 2 --seed 1", 0);
    let explored = items(&report["explored"])
        .iter()
        .filter(|target| target["commits"] != 0);
    assert_eq!(
        explored.map(|target| &target["target"]).collect::<Vec<_>>(),
        sound
    );
}
