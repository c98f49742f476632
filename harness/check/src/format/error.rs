//! What is wrong with a file, and where.

use std::fmt;
use std::io;
use std::path::PathBuf;

/// Why a file is not a history, or not a spec.
#[derive(Debug)]
pub struct ReadError {
    path: Option<PathBuf>,
    line: Option<usize>,
    column: Option<usize>,
    pub(super) message: String,
    too_large: bool,
}

impl ReadError {
    pub(super) fn at(line: usize, message: impl ToString) -> Self {
        Self {
            line: Some(line),
            ..Self::new(message)
        }
    }

    pub(super) fn new(message: impl ToString) -> Self {
        Self {
            path: None,
            line: None,
            column: None,
            message: message.to_string(),
            too_large: false,
        }
    }

    pub(super) fn too_large(message: String) -> Self {
        Self {
            too_large: true,
            ..Self::new(message)
        }
    }

    pub(super) fn on_line(self, line: usize) -> Self {
        Self {
            line: Some(line),
            ..self
        }
    }

    /// A JSON error in a text whose first line is `line` of the file.
    pub(super) fn of_json(line: usize, error: &serde_json::Error) -> Self {
        let message = error.to_string();
        let cause = message
            .rsplit_once(" at line ")
            .map_or(&*message, |(cause, _)| cause);
        let cause: String = cause.chars().take(200).collect();
        let hint = if error.is_eof() {
            "; it looks cut short"
        } else {
            ""
        };
        Self::at(
            line + error.line().saturating_sub(1),
            format!("{cause} at column {}{hint}", error.column()),
        )
    }

    pub(crate) fn at_column(line: usize, column: usize, message: &str) -> Self {
        Self {
            column: Some(column),
            ..Self::at(line, message)
        }
    }

    /// The same error, naming the file.
    #[must_use]
    pub fn in_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            path: Some(path.into()),
            ..self
        }
    }

    /// Whether the file may well be a history, but one beyond the memory limit.
    pub fn is_too_large(&self) -> bool {
        self.too_large
    }

    /// The line at fault, counting from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let column = self
            .column
            .map(|column| format!(":{column}"))
            .unwrap_or_default();
        match (&self.path, self.line) {
            (Some(path), Some(line)) => write!(f, "{}:{line}{column}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for ReadError {}
