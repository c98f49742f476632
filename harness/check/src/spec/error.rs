//! What is wrong with a spec, and where.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// Why a spec does not parse, or why it failed on a history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpecError {
    path: Option<Arc<Path>>,
    line: usize,
    column: usize,
    message: String,
}

impl SpecError {
    pub(super) fn at(source: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let column = 1 + before
            .chars()
            .rev()
            .take_while(|&letter| letter != '\n')
            .count();
        Self {
            path: None,
            line: 1 + before.matches('\n').count(),
            column,
            message: message.into(),
        }
    }

    pub(super) fn in_file(self, path: Option<Arc<Path>>) -> Self {
        Self { path, ..self }
    }

    /// The line at fault, counting from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column at fault, counting characters from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// What is wrong there.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for SpecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            path,
            line,
            column,
            message,
        } = self;
        match path {
            Some(path) => write!(f, "{}:{line}:{column}: {message}", path.display()),
            None => write!(f, "line {line}, column {column}: {message}"),
        }
    }
}

impl std::error::Error for SpecError {}
