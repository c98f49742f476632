//! Runs the binary in a folder of its own.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Reads the file that a JSON value names.
    pub fn read(&self, name: &Value) -> String {
        std::fs::read_to_string(self.path(name.as_str().unwrap())).unwrap()
    }

    /// The names in a folder, in order.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder))
            .into_iter()
            .flatten()
            .flatten();
        let mut names: Vec<_> = entries
            .map(|entry| entry.file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// `line` is split at spaces, and a word that starts with `@` is a path in the project.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_txfuzz"));
        let words = line
            .split(' ')
            .map(|word| word.strip_prefix('@').map_or(word.into(), project));
        command.args(words).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn run(&self, line: &str, code: i32) -> Output {
        let output = self.command(line).output().unwrap();
        let text = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{line}\n{text}");
        output
    }

    #[track_caller]
    pub fn text(&self, line: &str, code: i32) -> String {
        String::from_utf8(self.run(line, code).stdout).unwrap()
    }

    #[track_caller]
    pub fn json_lines(&self, line: &str, code: i32) -> Vec<Value> {
        let text = self.text(&format!("{line} --json"), code);
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn json(&self, line: &str, code: i32) -> Value {
        let [only] = self.json_lines(line, code).try_into().unwrap();
        only
    }

    /// Expects exit code 2, and a message that holds all of `words`.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let message = String::from_utf8(self.run(line, 2).stderr).unwrap();
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{line}\n{message}"
        );
    }
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}
