//! The txfuzz command line, for any list of subjects.
//!
//! ```no_run
//! # let subjects = Vec::new();
//! txfuzz_cli::main(subjects);
//! ```

mod commands;
mod options;
mod output;
mod page;
mod progress;

use std::process::ExitCode;

use clap::Parser;
use txfuzz_explore::Entry;

use crate::commands::Command;
use crate::output::note;

/// Tests and fuzzes transactional data structures.
///
/// Exit codes: 0 no violation, 1 a violation, 2 wrong usage or unreadable input, 3 undecided.
#[derive(Parser)]
#[command(name = "txfuzz", version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

/// Runs the command that the process was started with on `subjects`, and returns its exit code.
pub fn main(subjects: Vec<Entry>) -> ExitCode {
    let subjects = Vec::from_iter(subjects.iter().map(Entry::as_ref).cloned());
    match Arguments::parse().command.run(&subjects) {
        Ok(status) => status.into(),
        Err(error) => {
            note!("error: {error}");
            output::Status::BadInput.into()
        }
    }
}
