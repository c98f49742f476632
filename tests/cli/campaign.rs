//! `fuzz`.

use crate::support::{Sandbox, items, number, project};

#[test]
fn a_flaw_becomes_a_shrunk_finding_that_replays() {
    let sandbox = Sandbox::new();
    let report = sandbox.json(
        "fuzz lftt-list --flaw helper-redoes-op --cores 2 --runs 200000 --seed 1",
        1,
    );
    let finding = &report["findings"][0];
    assert_eq!(
        (&finding["subject"], &finding["kind"]),
        (&"lftt-list".into(), &"opacity".into())
    );
    assert!(number(&finding["transactions"]) <= 3, "{finding}");
    sandbox.run("replay txfuzz-out/findings", 1);
    sandbox.run("replay txfuzz-out/findings --no-flaw --runs 500", 0);
}

#[test]
fn a_clean_campaign_says_what_it_explored() {
    let sandbox = Sandbox::new();
    let report = sandbox.json("fuzz tdsl-skiplist --cores 2 --runs 3001 --seed 1", 0);
    assert_eq!(report["executions"], 3001);
    assert_eq!(
        report["corpus"],
        sandbox.list("txfuzz-out/corpus/tdsl-skiplist").len()
    );
    let explored = &report["explored"][0];
    assert!(
        ["histories", "commits", "aborts", "pairs"]
            .iter()
            .all(|key| number(&explored[key]) > 10)
    );

    let log = sandbox.read(&"txfuzz-out/progress.jsonl".into());
    let last: serde_json::Value = serde_json::from_str(log.lines().last().unwrap()).unwrap();
    assert_eq!(
        (&last["executions"], &last["coverage"]),
        (&report["executions"], &report["coverage"])
    );
    let text = sandbox.text("fuzz tdsl-skiplist --runs 10", 0);
    assert!(
        text.contains("distinct histories") && text.contains("contended"),
        "{text}"
    );
}

#[test]
fn the_same_folder_resumes_corpus_and_counters() {
    let sandbox = Sandbox::new();
    let first = sandbox.json("fuzz lftt-list --cores 1 --runs 3000 --seed 1", 0);
    let stored = sandbox.list("txfuzz-out/corpus/lftt-list");
    // Just enough to run the corpus again.
    let second = sandbox.json(
        &format!("fuzz lftt-list --cores 1 --runs {}", stored.len()),
        0,
    );
    assert_eq!(
        number(&second["total_executions"]),
        3000 + stored.len() as u64
    );
    assert_eq!(
        (&second["corpus"], &second["coverage"]),
        (&first["corpus"], &first["coverage"])
    );
    assert_eq!(sandbox.list("txfuzz-out/corpus/lftt-list"), stored);
}

#[test]
fn earlier_findings_are_replayed_first_and_only_for_their_target() {
    let sandbox = Sandbox::new();
    let line = "fuzz lftt-list --flaw prestamped-link --cores 1 --runs 100000 --seed 1";
    assert!(number(&sandbox.json(line, 1)["executions"]) > 1);
    let kept = sandbox.list("txfuzz-out/findings");
    assert_eq!(sandbox.json(line, 1)["executions"], 1);
    sandbox.run("fuzz lftt-list --runs 100", 0);
    assert_eq!(sandbox.list("txfuzz-out/findings"), kept);
}

#[test]
fn a_folder_of_format_version_1_opens() {
    let sandbox = Sandbox::new();
    let mut copy = std::process::Command::new("cp");
    copy.arg("-R")
        .arg(project("tests/cli/campaign-v1"))
        .arg(sandbox.path("txfuzz-out"));
    assert!(copy.status().unwrap().success());
    let stored = sandbox
        .list("txfuzz-out/corpus/tdsl-queue+queue-no-lock")
        .len();

    let output = sandbox.run(
        "fuzz tdsl-queue --flaw queue-no-lock --cores 1 --keep-going --runs 300 --seed 1 --json",
        1,
    );
    assert!(!String::from_utf8_lossy(&output.stderr).contains("warning"));
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["total_executions"], 300 + 4);
    assert!(stored > 0 && number(&report["corpus"]) >= stored as u64);
}

#[test]
fn a_damaged_corpus_file_is_skipped_and_a_newer_folder_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("fuzz tdsl-queue --runs 50", 0);
    sandbox.write("txfuzz-out/corpus/tdsl-queue/cut.toml", "txfuzz = 1\nsubj");
    let warning = String::from_utf8(sandbox.run("fuzz tdsl-queue --runs 500", 0).stderr).unwrap();
    assert!(warning.contains("cut.toml:2"), "{warning}");
    sandbox.write("txfuzz-out/campaign.json", "{\"txfuzz\":2}");
    sandbox.refuses("fuzz tdsl-queue --runs 50", &["campaign.json", "version 2"]);
}

#[test]
fn keep_going_keeps_one_finding_for_each_cause() {
    let sandbox = Sandbox::new();
    let line =
        "fuzz tdsl-queue --flaw abort-keeps-queue-lock --keep-going --cores 2 --runs 400 --seed 1";
    let report = sandbox.json(line, 1);
    assert_eq!(report["executions"], 400);
    let [finding] = items(&report["findings"]) else {
        panic!("{report}")
    };
    assert_eq!(
        (&finding["kind"], &finding["transactions"]),
        (&"no-progress".into(), &1.into())
    );
    assert_eq!(sandbox.list("txfuzz-out/findings").len(), 2);
}
