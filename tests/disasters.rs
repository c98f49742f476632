//! Subjects that hang or take their process down. This test is also their command line.

use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};
use txfuzz_explore::{Abort, Entry, Script, Set, SetOp, Style, Subject};
use txfuzz_sync::{Flaw, Mutex};

const AS_COMMAND: &str = "DISASTERS_AS_COMMAND";

static ABORTS: Flaw = Flaw::new("aborts", "Deleting a key aborts the process.");
static OVERFLOWS: Flaw = Flaw::new("overflows", "Deleting a key recurses without end.");
static EXITS: Flaw = Flaw::new("exits", "Deleting a key exits as if all were well.");
static HANGS: Flaw = Flaw::new("hangs", "Deleting a key spins out of the harness's sight.");

struct Doomed(Mutex<std::collections::BTreeSet<i64>>);

impl Subject for Doomed {
    type Model = Set;
    const STYLE: Style = Style::Linearizable;

    fn new() -> Self {
        println!("A subject's chatter must stay out of the JSON.");
        Self(Mutex::default())
    }

    fn run(&self, script: &Script<Set>) -> Result<(), Abort> {
        let mut keys = self.0.lock().unwrap();
        script.each(|op| {
            Ok(match op {
                SetOp::Insert(key) => keys.insert(key).into(),
                SetOp::Contains(key) => keys.contains(&key).into(),
                SetOp::Delete(key) => keys.take(&key).map(|_| strike()).is_some().into(),
            })
        })
    }
}

fn strike() {
    if ABORTS.is_on() {
        std::process::abort();
    } else if EXITS.is_on() {
        std::process::exit(0);
    } else if OVERFLOWS.is_on() {
        std::hint::black_box(strike as fn())();
    }
    while std::hint::black_box(HANGS.is_on()) {}
}

/// Runs this program as the command line, and expects a finding of `kind`.
fn finding_of(arguments: &[&str], out: &Path, kind: &str) -> (serde_json::Value, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .env(AS_COMMAND, "1")
        .args(arguments)
        .args(["--json", "--seed", "1", "--out"])
        .arg(out)
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(1), "{text}");
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["findings"][0]["kind"], kind, "{text}");
    (result, text)
}

fn a_campaign_survives(flaw: &Flaw, kind: &str) {
    let out = tempfile::tempdir().unwrap();
    let runs = if kind == "crash" { "40" } else { "6" };
    let fuzz = [
        "fuzz",
        "--flaw",
        flaw.name(),
        "--keep-going",
        "--cores",
        "1",
        "--runs",
        runs,
    ];
    let timeout = ["--timeout", if kind == "crash" { "60s" } else { "300ms" }];
    let (result, text) = finding_of(&[&fuzz[..], &timeout].concat(), out.path(), kind);
    assert!(result["restarts"].as_u64() > Some(0), "{text}");
    assert_eq!(result["findings"].as_array().unwrap().len(), 1, "{text}");

    let reproducer = result["findings"][0]["reproducer"].as_str().unwrap();
    finding_of(
        &[&["replay", reproducer][..], &timeout].concat(),
        &out.path().join("again"),
        kind,
    );
    // Resumed, it meets the same input first, and must get past it.
    let (resumed, text) = finding_of(&[&fuzz[..], &timeout].concat(), out.path(), kind);
    assert_eq!(resumed["executions"].to_string(), runs, "{text}");
}

fn stress_survives(flaw: &Flaw, kind: &str, keeps_history: bool) {
    let out = tempfile::tempdir().unwrap();
    let stress = ["stress", "doomed", "--runs", "10000", "--flaw", flaw.name()];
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

fn main() -> ExitCode {
    // Not by the arguments, which for `cargo test stress` would look the same.
    if std::env::var_os(AS_COMMAND).is_some() {
        // Little patience makes a hang on real threads show soon.
        let is_stress = std::env::args().any(|word| word == "stress");
        let entry = Entry::new::<Doomed>("doomed").patience(if is_stress { 1 } else { 10_000 });
        return txfuzz_cli::main(vec![entry.flaws(&[&ABORTS, &OVERFLOWS, &EXITS, &HANGS])]);
    }
    let cases = [
        (&ABORTS, "crash", cfg!(unix)),
        (&OVERFLOWS, "crash", cfg!(unix)),
        (&EXITS, "crash", false),
        (&HANGS, "no-progress", true),
    ];
    let trials = cases.map(|(flaw, kind, keeps_history)| {
        Trial::test(format!("a_subject_that_{}", flaw.name()), move || {
            stress_survives(flaw, kind, keeps_history);
            a_campaign_survives(flaw, kind);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit_code()
}
