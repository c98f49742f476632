//! Subjects that hang, take their process down or cannot be judged. This test is also their
//! command line.

mod subjects;

use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;

use libtest_mimic::{Arguments, Trial};
use serde_json::Value;
use subjects::{ABORTS, EXITS, HANGS, OVERFLOWS, OVERTAKEN};
use tempfile::tempdir;
use txfuzz_explore::Test;
use txfuzz_sync::Flaw;

const AS_COMMAND: &str = "DISASTERS_AS_COMMAND";

/// Holds the folder for the regressions of a `Test` that hangs.
const AS_TEST: &str = "DISASTERS_AS_TEST";

/// Runs this program as the command line, and expects it to exit with `code`.
fn run(arguments: &str, out: &Path, code: i32) -> (Value, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .env(AS_COMMAND, "1")
        .args(shlex::split(arguments).unwrap())
        .args(["--json", "--seed", "1", "--out"])
        .arg(out)
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(code), "{arguments}: {text}");
    let result = match code {
        2 => Value::Null,
        _ => serde_json::from_slice(&output.stdout).unwrap(),
    };
    // Paragraphs wrap wherever they must.
    (
        result,
        text.split_whitespace().collect::<Vec<_>>().join(" "),
    )
}

/// The same, for a finding of `kind`.
fn finding_of(arguments: &str, out: &Path, kind: &str) -> (Value, String) {
    let (result, text) = run(arguments, out, 1);
    assert_eq!(result["findings"][0]["kind"], kind, "{text}");
    (result, text)
}

fn timeout_for(kind: &str) -> &'static str {
    match kind {
        "crash" => "--timeout 60s",
        _ => "--timeout 300ms",
    }
}

fn replay_of(finding: &Value) -> String {
    format!("replay '{}'", finding["reproducer"].as_str().unwrap())
}

#[track_caller]
fn assert_is_one_delete(finding: &Value, text: &str) {
    assert_eq!(finding["operations"], 1, "{text}");
    assert!(text.contains("in [delete("), "{text}");
    assert!(
        text.contains("last step was at tests/disasters/subjects.rs:"),
        "{text}"
    );
}

fn a_campaign_survives(flaw: &Flaw, kind: &str) {
    let out = tempdir().unwrap();
    let (flaw, timeout) = (flaw.name(), timeout_for(kind));
    let runs = if kind == "crash" { 40 } else { 6 };
    let fuzz = format!("fuzz --flaw {flaw} --keep-going --cores 1 --runs {runs} {timeout}");
    let (result, text) = finding_of(&fuzz, out.path(), kind);
    assert!(result["restarts"].as_u64() > Some(0), "{text}");
    assert_eq!(result["findings"].as_array().unwrap().len(), 1, "{text}");
    assert_eq!(result["findings"][0]["transactions"], 1, "{text}");

    let replay = format!("{} {timeout}", replay_of(&result["findings"][0]));
    let (replayed, text) = finding_of(&replay, &out.path().join("again"), kind);
    assert_eq!(replayed["findings"], result["findings"], "{text}");
    // Resumed, it meets the same input first, and must get past it.
    let (resumed, text) = finding_of(&fuzz, out.path(), kind);
    assert_eq!(resumed["executions"], runs, "{text}");
}

fn test_and_mutants_survive(flaw: &Flaw, kind: &str) {
    let out = tempdir().unwrap();
    let scenario = out.path().join("scenario.toml");
    let lanes = r#"setup = ["insert(1)", "insert(2)"]
        threads = [["contains(2)", "delete(1)"], ["insert(3)"]]"#;
    std::fs::write(&scenario, lanes).unwrap();
    let (flaw, timeout) = (flaw.name(), timeout_for(kind));
    for scheduler in ["random", "pct", "exhaustive"] {
        let test = format!(
            "test doomed --flaw {flaw} --scheduler {scheduler} {timeout} --scenario '{}'",
            scenario.display()
        );
        let (result, text) = finding_of(&test, out.path(), kind);
        assert_is_one_delete(&result["findings"][0], &text);
        assert_eq!(result["exhausted"] == false, scheduler == "exhaustive");
    }
    let mutants = format!("mutants --flaw {flaw} --runs 300 {timeout}");
    let (result, text) = run(&mutants, out.path(), 0);
    assert_eq!(result["flaws"][0]["finding"]["kind"], kind, "{text}");
}

fn stress_survives(flaw: &Flaw, kind: &str, keeps_history: bool) {
    let out = tempdir().unwrap();
    let stress = format!("stress doomed --runs 10000 --flaw {}", flaw.name());
    let (result, text) = finding_of(&stress, out.path(), kind);
    let finding = &result["findings"][0];
    let read = |key: &str| std::fs::read_to_string(finding[key].as_str().unwrap()).unwrap();
    assert!(read("reproducer").contains("delete("), "{text}");
    assert_eq!(
        read("history").contains("\"begin\""),
        keeps_history,
        "{text}"
    );
}

fn a_fatal_schedule_is_recovered_from_any_scheduler() {
    let out = tempdir().unwrap();
    for scheduler in ["random", "pct", "exhaustive"] {
        for (flaw, kind) in [
            ("overtaken", "no-progress"),
            ("stale --memory weak", "crash"),
        ] {
            let timeout = timeout_for(kind);
            let test = format!("test racy --flaw {flaw} --scheduler {scheduler} {timeout}");
            let (result, text) = finding_of(&test, out.path(), kind);
            let finding = &result["findings"][0];
            assert_eq!(finding["transactions"], 2, "{text}");
            assert!(text.contains("Interleaving"), "{text}");
            finding_of(
                &format!("{} {timeout}", replay_of(finding)),
                out.path(),
                kind,
            );
            run(
                &format!("{} --no-flaw --runs 50", replay_of(finding)),
                out.path(),
                0,
            );
        }
    }
}

fn an_abort_tells_of_the_panic_before_it() {
    let out = tempdir().unwrap();
    let (_, text) = finding_of("test racy --flaw panics-twice", out.path(), "crash");
    assert!(
        text.contains("panicked at tests/disasters/subjects.rs:"),
        "{text}"
    );
    assert!(text.contains("out of tickets"), "{text}");
}

fn a_slow_step_is_not_taken_for_the_hang() {
    let out = tempdir().unwrap();
    let (result, _) = finding_of("test slow --timeout 1s", out.path(), "no-progress");
    let replay = format!("{} --timeout 1s", replay_of(&result["findings"][0]));
    finding_of(&replay, out.path(), "no-progress");
}

fn a_client_that_has_leaked_enough_is_replaced() {
    let out = tempdir().unwrap();
    let fuzz = "fuzz --flaw leaks --keep-going --cores 1 --runs 300";
    let (result, text) = finding_of(fuzz, out.path(), "panic");
    assert_eq!(result["executions"], 300, "{text}");
    assert_eq!(result["restarts"], 1, "{text}");
}

fn every_command_refuses_an_empty_pass() {
    let out = tempdir().unwrap();
    let mut refused = vec![("unseen", "never interleaved")];
    refused.extend(cfg!(target_os = "linux").then_some(("threaded", "starts real threads")));
    let artifact = out.path().join("artifact");
    std::fs::write(&artifact, [0; 12]).unwrap();
    let replay = format!("replay '{}' --subject", artifact.display());
    for (subject, reason) in refused {
        for command in [
            "test --runs 10",
            "test --runs 10 --scheduler pct",
            "test --scheduler exhaustive",
            "mutants --runs 10",
            "fuzz --cores 1 --runs 10",
            "fuzz --cores 1",
            &replay,
        ] {
            let (_, text) = run(&format!("{command} {subject}"), out.path(), 2);
            assert!(text.contains(reason), "{text}");
        }
    }
    let (_, text) = run("fuzz unseen stuck --cores 1", out.path(), 1);
    assert!(text.contains("stuck violates"), "{text}");
}

fn mutants_counts_no_catch_if_the_subject_fails_unflawed() {
    let out = tempdir().unwrap();
    let (result, text) = run("mutants stuck --runs 100", out.path(), 1);
    assert_eq!(result["unflawed"][0]["verdict"], "violation", "{text}");
    assert_eq!(result["flaws"][0]["caught"], 0, "{text}");
    assert_eq!(result["flaws"][0]["finding"], Value::Null, "{text}");
}

fn a_test_that_hangs_says_where() {
    let regressions = tempdir().unwrap();
    for words in ["Saved as", "Known from"] {
        let mut test = Command::new(std::env::current_exe().unwrap());
        let output = test.env(AS_TEST, regressions.path()).output().unwrap();
        let text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(101), "{text}");
        for expected in ["2 transactions", "in [take()]", "subjects.rs:", words] {
            assert!(text.contains(expected), "{text}");
        }
    }
}

macro_rules! trials {
    ($($test:ident),* $(,)?) => {
        vec![$(Trial::test(stringify!($test), || {
            $test();
            Ok(())
        })),*]
    };
}

fn main() -> ExitCode {
    // Not by the arguments, which for `cargo test stress` would look the same.
    if std::env::var_os(AS_COMMAND).is_some() {
        return txfuzz_cli::main(subjects::all());
    }
    if let Some(folder) = std::env::var_os(AS_TEST) {
        let racy = subjects::all().into_iter().find(|it| it.name() == "racy");
        let test = Test::new(racy.unwrap()).flaw(&OVERTAKEN);
        (test.timeout(Duration::from_millis(300)).regressions(folder)).run();
        return ExitCode::SUCCESS;
    }
    let mut trials = trials![
        a_fatal_schedule_is_recovered_from_any_scheduler,
        an_abort_tells_of_the_panic_before_it,
        a_slow_step_is_not_taken_for_the_hang,
        a_client_that_has_leaked_enough_is_replaced,
        every_command_refuses_an_empty_pass,
        mutants_counts_no_catch_if_the_subject_fails_unflawed,
        a_test_that_hangs_says_where,
    ];
    let cases = [
        (&ABORTS, "crash", cfg!(unix)),
        (&OVERFLOWS, "crash", cfg!(unix)),
        (&EXITS, "crash", false),
        (&HANGS, "no-progress", true),
    ];
    trials.extend(cases.map(|(flaw, kind, keeps_history)| {
        Trial::test(format!("a_subject_that_{}", flaw.name()), move || {
            stress_survives(flaw, kind, keeps_history);
            a_campaign_survives(flaw, kind);
            test_and_mutants_survive(flaw, kind);
            Ok(())
        })
    }));
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
