//! The pages of `report` and `--html`. Those that need Chromium are ignored; `.ci/page` runs them.

mod browser;

use std::fmt::Write;
use std::fs;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

/// Would run if it were ever taken for markup, in an element, an attribute or a script.
const MARKUP: &str = r#"</script>"'><img src=x onerror="window.injected=true">&lt;"#;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// Returns standard error.
    #[track_caller]
    fn run(&self, arguments: &str, code: i32) -> String {
        let mut command = Command::new(env!("CARGO_BIN_EXE_txfuzz"));
        let output = command
            .current_dir(&self.0)
            .args(arguments.split(' '))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stderr).into_owned();
        assert_eq!(output.status.code(), Some(code), "{arguments}: {text}");
        text
    }

    fn write(&self, name: &str, text: impl ToString) {
        fs::write(self.0.path().join(name), text.to_string()).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The page of `check` for `history`.
    fn checked(&self, history: &str, code: i32) -> String {
        self.write("history.jsonl", history);
        self.run("check history.jsonl --html page.html", code);
        self.read("page.html")
    }

    fn report(&self) -> String {
        self.run("report .", 0);
        self.read("report.html")
    }

    /// With a table and a finding.
    fn of_mutants() -> Self {
        let folder = Self::new();
        folder.run(
            "mutants stm-tl2 --flaw validate-before-lock --runs 20000 --seed 1 --out .",
            0,
        );
        folder
    }
}

/// Puts on 8 threads, which overlap in pairs. The one with the index `stale` reports no old value.
fn puts(count: usize, stale: Option<usize>) -> String {
    const KEYS: usize = 500;
    let mut text = r#"{"txfuzz":1,"objects":{"m":{"model":"map"}}}"#.to_owned();
    for first in (0..count).step_by(2) {
        for event in ["begin", "op", "commit"] {
            for index in [first, first + 1] {
                let mut line = json!({"thread": index % 8, "event": event});
                if event == "op" {
                    let old = index.checked_sub(KEYS).filter(|_| stale != Some(index));
                    (line["object"], line["op"]) = (json!("m"), json!("put"));
                    (line["args"], line["result"]) = (json!([index % KEYS, index]), json!(old));
                }
                write!(text, "\n{line}").unwrap();
            }
        }
    }
    text
}

/// A violation whose object, key and values are all `MARKUP`.
fn hostile() -> String {
    let mut text = json!({"txfuzz": 1, "objects": {MARKUP: {"model": "map"}}}).to_string();
    for (op, args) in [("put", json!([MARKUP, MARKUP])), ("get", json!([MARKUP]))] {
        let result = (op == "get").then(|| MARKUP.repeat(2));
        for line in [
            json!({"thread": 0, "event": "begin"}),
            json!({"thread": 0, "event": "op", "object": MARKUP, "op": op, "args": args, "result": result}),
            json!({"thread": 0, "event": "commit"}),
        ] {
            write!(text, "\n{line}").unwrap();
        }
    }
    text
}

#[track_caller]
fn assert_has(page: &str, parts: &[&str]) {
    for part in parts {
        assert!(page.contains(part), "no {part} in {page}");
    }
}

#[test]
fn a_pass_shows_its_order_and_states() {
    let page = Folder::new().checked(&puts(2, None), 0);
    assert_has(
        &page,
        &[
            "A legal order",
            "Before: m = {}",
            "After:  m = {0: 0, 1: 1}",
        ],
    );
    assert!(!page.contains("committed culprit"));
}

#[test]
fn a_long_history_is_shown_around_its_violation() {
    let page = Folder::new().checked(&puts(100_000, Some(90_000)), 1);
    assert!(page.len() < 100_000, "{} bytes", page.len());
    // The other culprit is far away, and of 500 keys the state names the one that matters.
    let parts = [
        "48 of 100,000",
        "T90001 committed",
        "T1 committed",
        "m = {0: 89500, …}",
    ];
    assert_has(&page, &parts);
    assert_has(&page, &["The model gives 89500.", "events are left out"]);
}

#[test]
fn values_stay_text() {
    let page = Folder::new().checked(&hostile(), 1);
    assert_has(&page, &["&lt;img src=x"]);
    assert!(!page.contains("<img"));
    assert_eq!(page.matches("</script>").count(), 1);
}

#[test]
fn an_unreadable_file_is_on_the_page_beside_the_others() {
    let folder = Folder::new();
    folder.write("good.jsonl", puts(2, None));
    folder.run("check missing.jsonl good.jsonl --html page.html", 2);
    assert_has(
        &folder.read("page.html"),
        &["missing.jsonl", "good.jsonl: pass"],
    );
}

#[test]
fn mutants_get_their_table_and_findings_their_source_lines() {
    let page = Folder::of_mutants().report();
    assert_has(
        &page,
        &["1 of 1", "validate-before-lock", "href=\"#stm-tl2-opacity-"],
    );
    assert_has(
        &page,
        &[
            "is preempted before",
            "structures/src/stm/tl2.rs:",
            "try_take(",
        ],
    );
}

#[test]
fn replay_shows_a_finding_and_its_repair() {
    let folder = Folder::of_mutants();
    folder.run("replay findings --html page.html", 1);
    assert_has(
        &folder.read("page.html"),
        &["violates opacity", "Interleaving"],
    );
    folder.run("replay findings --no-flaw --runs 100 --html page.html", 0);
    assert_has(&folder.read("page.html"), &["pass after"]);
}

#[test]
fn a_campaign_gets_its_charts_and_findings() {
    let folder = Folder::new();
    folder.run(
        "fuzz tdsl-queue --flaw queue-no-lock --cores 1 --runs 100000 --seed 1 --out .",
        1,
    );
    assert_has(
        &folder.report(),
        &["features covered", "<polyline", "Interleaving"],
    );
}

#[test]
fn a_finding_of_real_threads_is_shown_from_its_history() {
    let folder = Folder::new();
    folder.run(
        "stress stm-2pl --flaw short-read-locks --runs 100000 --out .",
        1,
    );
    let parts = [
        "Real threads leave no interleaving",
        "The longest legal order",
        "op wrong",
    ];
    assert_has(&folder.report(), &parts);
}

#[test]
fn a_cut_line_of_progress_and_a_damaged_finding_cost_only_themselves() {
    let folder = Folder::of_mutants();
    let sample = json!({
        "seconds": 90.5, "executions": 1_234_567, "executions_per_second": 13_641.6, "corpus": 321,
        "coverage": 4_321, "seconds_since_coverage": 12, "findings": 1,
    });
    folder.write("progress.jsonl", format!("{sample}\n{{\"seconds\":9"));
    folder.write("findings/damaged.toml", "txfuzz = 1\nsubject = [");
    assert_has(
        &folder.run("report .", 0),
        &["progress.jsonl:2", "damaged.toml:2"],
    );
    let parts = [
        "1,234,567",
        "1m 30s",
        "<polyline",
        "damaged cannot be read",
        "Interleaving",
    ];
    assert_has(&folder.read("report.html"), &parts);
}

#[test]
fn a_folder_without_results_is_refused() {
    let folder = Folder::new();
    assert_has(&folder.run("report missing", 2), &["cannot read missing"]);
    assert_has(&folder.run("report .", 2), &["name the --out"]);
    folder.write("mutants.json", r#"{"txfuzz":2}"#);
    assert_has(&folder.run("report .", 2), &["mutants.json:1", "version 2"]);
}
