//! What a finding says, and that it comes back.

use std::collections::BTreeSet;

use crate::support::{Sandbox, items, number, project};

/// The subjects and flaws that `list` shows.
pub fn flaws(sandbox: &Sandbox) -> Vec<(String, serde_json::Value)> {
    let list = sandbox.json("list", 0);
    let flaws = items(&list["subjects"]).iter().flat_map(|subject| {
        let name = subject["name"].as_str().unwrap();
        items(&subject["flaws"])
            .iter()
            .map(move |flaw| (name.to_owned(), flaw.clone()))
    });
    flaws.collect()
}

#[test]
fn every_flaw_has_a_reproducer_that_replays_exactly() {
    let sandbox = Sandbox::new();
    let mut replayed = BTreeSet::new();
    for report in sandbox.json_lines("replay @corpora/reproducers", 1) {
        let finding = &report["findings"][0];
        assert_eq!(
            (&report["schedule_fits"], &report["executions"]),
            (&true.into(), &1.into()),
            "{report}"
        );
        assert!(number(&finding["transactions"]) <= 5, "{report}");
        replayed.insert(finding["flaw"].to_string());
    }
    let listed = flaws(&sandbox)
        .into_iter()
        .map(|(_, flaw)| flaw["name"].to_string());
    assert_eq!(replayed, listed.collect());
}

#[test]
fn every_reproducer_passes_without_its_flaw() {
    let reports = Sandbox::new().json_lines("replay @corpora/reproducers --no-flaw --runs 300", 0);
    assert!(reports.len() >= 24);
}

#[test]
fn every_finding_fits_in_100_columns() {
    let text = Sandbox::new().text("replay @corpora/reproducers", 1);
    // A path is as long as it is.
    let lines = text.lines().filter(|line| !line.contains(".toml"));
    assert_eq!(lines.clone().find(|line| line.chars().count() > 100), None);
    assert!(lines.count() > 1000);
}

#[test]
fn a_finding_reads_from_the_top_down() {
    let text = Sandbox::new().text("replay @corpora/reproducers/queue-no-lock.toml", 1);
    let (finding, _) = text.split_once("\nReplay\n  txfuzz replay ").unwrap();
    let without_line_number = |line: &str| match line.split_once(".rs:") {
        Some((before, _)) => format!("{before}.rs:N\n"),
        None => format!("{line}\n"),
    };
    let golden = std::fs::read_to_string(project("tests/cli/queue-no-lock.txt")).unwrap();
    assert_eq!(
        finding.lines().map(without_line_number).collect::<String>(),
        golden
    );
}

#[test]
fn the_saved_history_fails_the_checker_too() {
    let sandbox = Sandbox::new();
    let found = sandbox.json("test lftt-list --flaw stale-stamp-failure --seed 1", 1);
    let history = found["findings"][0]["history"].as_str().unwrap();
    sandbox.run(&format!("check {history} --condition opacity"), 1);
    sandbox.run(
        &format!("check {history} --condition strict-serializability"),
        0,
    );
}

#[test]
fn a_schedule_that_no_longer_fits_leads_to_a_fresh_search() {
    let sandbox = Sandbox::new();
    let stored =
        std::fs::read_to_string(project("corpora/reproducers/queue-no-lock.toml")).unwrap();
    let is_slices = |line: &str| line.starts_with("slices");
    let lines = stored
        .lines()
        .map(|line| if is_slices(line) { "slices = []" } else { line });
    sandbox.write("stale.toml", lines.collect::<Vec<_>>().join("\n"));
    assert!(
        sandbox
            .text("replay stale.toml", 1)
            .contains("no longer fits")
    );
    assert_eq!(
        sandbox.json("replay stale.toml --no-flaw", 0)["executions"],
        20_000
    );
}

#[test]
fn the_replay_command_survives_a_shell() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("test tdsl-queue --flaw dequeue-overrun --seed 1 --out");
    let text = String::from_utf8(command.arg("it's $HOME; x").output().unwrap().stdout).unwrap();
    let line = text
        .lines()
        .find_map(|line| line.strip_prefix("  txfuzz "))
        .unwrap();
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        &format!("\"$0\" {line}"),
        env!("CARGO_BIN_EXE_txfuzz"),
    ]);
    assert_eq!(
        shell
            .current_dir(sandbox.path(""))
            .output()
            .unwrap()
            .status
            .code(),
        Some(1)
    );
}

#[test]
fn a_spec_travels_with_its_reproducer() {
    let sandbox = Sandbox::new();
    sandbox.write("any-order.txt", "for (n = 0; n < history->size(); n++) { if (txn_status(n) == COMMITTED) { insert_txn(txn(n)); } }");
    sandbox.run(
        "test tdsl-queue --spec any-order.txt --runs 300 --seed 1",
        0,
    );
    for command in ["test", "fuzz --cores 1"] {
        let line = format!(
            "{command} tdsl-queue --flaw queue-no-lock --spec any-order.txt --runs 9000 --seed 1"
        );
        let finding = &sandbox.json(&line, 1)["findings"][0];
        sandbox.write("copy.toml", sandbox.read(&finding["reproducer"]));
        assert_eq!(
            sandbox.json("replay copy.toml", 1)["findings"][0]["kind"],
            finding["kind"]
        );
    }
}
