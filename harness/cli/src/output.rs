//! What commands print, and how they end.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Serialize;
use txfuzz_campaign::Report;
use txfuzz_check::Verdict;
use txfuzz_finding::{Finding, Saved, Size};
use txfuzz_search::Search;

/// `println!` that takes a closed pipe in its stride.
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), $($text)*);
    }};
}

/// The same for standard error.
macro_rules! note {
    ($($text:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), $($text)*);
    }};
}

pub(crate) use {note, say};

/// How a command ends. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Pass,
    Undecided,
    Violation,
    BadInput,
}

impl From<Verdict> for Status {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Pass,
            Verdict::Violation => Self::Violation,
            Verdict::Undecided => Self::Undecided,
        }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(match status {
            Status::Pass => 0,
            Status::Violation => 1,
            Status::BadInput => 2,
            Status::Undecided => 3,
        })
    }
}

/// Whom standard output is for.
#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Print the result as one line of JSON; all other text goes to standard error
    #[arg(long)]
    pub json: bool,
}

impl Format {
    /// Prints text for people.
    pub fn text(self, text: impl std::fmt::Display) {
        if self.json {
            note!("{text}")
        } else {
            say!("{text}")
        }
    }

    /// Prints the result for programs, if that was asked for.
    pub fn result(self, result: &impl Serialize) -> anyhow::Result<()> {
        if self.json {
            say!("{}", serde_json::to_string(result)?);
        }
        Ok(())
    }

    /// Prints a finding and the command that replays it.
    pub fn finding(self, finding: &impl std::fmt::Display, saved: &Saved) {
        self.text(format_args!(
            "{finding}\nReplay\n  {} {}\n",
            program(),
            saved.replay_arguments()
        ));
    }
}

/// How to call this command: by its name, or by the short path that `cargo run` used.
pub fn program() -> String {
    let path = std::env::args_os()
        .next()
        .map(PathBuf::from)
        .unwrap_or_default();
    let short = path
        .file_name()
        .filter(|_| path.is_absolute())
        .unwrap_or(path.as_os_str());
    shlex::try_quote(&short.to_string_lossy())
        .unwrap_or_default()
        .into_owned()
}

/// The keys that `fuzz`, `test`, `stress` and `replay` share.
#[derive(Serialize)]
pub struct Summary {
    #[serde(serialize_with = "as_text")]
    pub verdict: Verdict,
    pub executions: u64,
    pub seconds: f64,
    pub findings: Vec<FindingSummary>,
}

impl Summary {
    pub fn of(search: &Search, findings: impl IntoIterator<Item = FindingSummary>) -> Self {
        Self {
            verdict: search.verdict(),
            executions: search.executions,
            seconds: search.time.as_secs_f64(),
            findings: findings.into_iter().collect(),
        }
    }
}

impl std::fmt::Display for Summary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            verdict,
            executions,
            seconds,
            ..
        } = self;
        let plural = if *executions == 1 { "" } else { "s" };
        write!(
            f,
            "{verdict} after {} execution{plural} in {seconds:.2} s",
            grouped(*executions)
        )
    }
}

#[derive(Serialize)]
pub struct FindingSummary {
    subject: String,
    flaw: Option<String>,
    kind: String,
    reproducer: String,
    history: String,
    #[serde(flatten)]
    size: Size,
}

impl FindingSummary {
    pub fn new(finding: &Finding, saved: &Saved) -> Self {
        Self::reported(&Report::new(finding), saved)
    }

    pub fn reported(report: &Report, saved: &Saved) -> Self {
        Self {
            subject: report.subject.clone(),
            flaw: report.flaw.clone(),
            kind: report.kind.clone(),
            reproducer: path_text(&saved.reproducer),
            history: path_text(&saved.history),
            size: report.size,
        }
    }
}

pub fn path_text(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

pub fn as_text<S: serde::Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}
