//! `check`, through the binary and the library.

mod files;
mod jepsen;
mod long;
mod specs;
mod verdicts;
#[path = "../../benches/check/workload.rs"]
mod workload;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

struct Run {
    code: i32,
    stdout: String,
    stderr: String,
}

/// Runs `check` in the folder of the sample histories, with `input` as standard input.
fn check(arguments: &[&str], input: impl AsRef<[u8]>) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_txfuzz"));
    command
        .current_dir(sample_path(""))
        .arg("check")
        .args(arguments);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // It may well refuse the input before it has read it all.
    let _ = child.stdin.take().unwrap().write_all(input.as_ref());
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Run {
        code: output.status.code().expect("it exits by itself"),
        stdout,
        stderr,
    }
}

fn sample_path(name: &str) -> String {
    format!("{}/tests/histories/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn sample(name: &str) -> String {
    std::fs::read_to_string(sample_path(name)).unwrap()
}

impl Run {
    #[track_caller]
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("{}{}", self.stdout, self.stderr))
    }

    #[track_caller]
    fn assert_code(&self, code: i32) {
        assert_eq!(self.code, code, "{}{}", self.stdout, self.stderr);
    }

    #[track_caller]
    fn assert_refused(&self, complaint: &str) {
        self.assert_code(2);
        assert!(
            self.stderr.contains(complaint),
            "expected {complaint:?} in: {}",
            self.stderr
        );
    }
}
