//! Subjects that hang or take their process down. This test is also their command line.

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

fn is_found(flaw: &Flaw, kind: &str, keeps_history: bool) {
    let out = tempfile::tempdir().unwrap();
    let output = Command::new(std::env::current_exe().unwrap())
        .env(AS_COMMAND, "1")
        .args([
            "stress", "doomed", "--json", "--seed", "1", "--runs", "10000",
        ])
        .args(["--flaw", flaw.name(), "--out"])
        .arg(out.path())
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{text}");
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let finding = &result["findings"][0];
    assert_eq!(finding["kind"], kind, "{text}");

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
        let entry = Entry::new::<Doomed>("doomed").patience(1);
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
            is_found(flaw, kind, keeps_history);
            Ok(())
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit_code()
}
