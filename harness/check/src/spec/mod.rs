//! The condition language of TxC-ADT (Peterson and Dechev, 2017).
//!
//! A spec is a program that reads a history and builds happens-before graphs. The history passes if
//! each graph allows a legal order. The graphs go to the same solver as the built-in conditions.

pub(crate) mod error;
mod graph;
mod interpret;
mod parse;
pub(crate) mod run;
mod syntax;

use std::path::Path;
use std::sync::Arc;

use self::error::SpecError;
use self::syntax::Program;
use crate::condition::Condition;
use crate::format::encoding::read_source;
use crate::format::error::ReadError;

/// A correctness condition written in the condition language. It is cheap to clone.
///
/// ```
/// use txfuzz_check::{Checker, Spec};
///
/// let spec = Spec::parse("
///     for (e = 0; e < history->size(); e++)
///         if (txn_status(e) == COMMITTED) insert_txn txn(e);
/// ")?;
/// let checker = Checker::from_spec(spec.named("committed-only"));
/// assert_eq!(checker.name(), "committed-only");
/// # Ok::<(), txfuzz_check::SpecError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Spec {
    name: Arc<str>,
    source: Arc<str>,
    path: Option<Arc<Path>>,
    program: Arc<Program>,
}

impl Spec {
    /// Parses the text of a spec.
    pub fn parse(source: &str) -> Result<Self, SpecError> {
        let source = source.trim_start_matches('\u{feff}');
        Ok(Self {
            name: "the spec".into(),
            program: Arc::new(parse::program(source)?),
            source: source.into(),
            path: None,
        })
    }

    /// Reads and parses a file. The spec is named after it, and its errors point into it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let path = path.as_ref();
        let source = read_source(path, parse::MAX_SOURCE_BYTES)?;
        let spec = Self::parse(&source).map_err(|error| {
            ReadError::at_column(error.line(), error.column(), error.message()).in_file(path)
        })?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            path: Some(path.into()),
            ..spec.named(&name)
        })
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> SpecError {
        SpecError::at(&self.source, offset, message).in_file(self.path.clone())
    }

    /// The example that restates a built-in condition, if there is one. That of causal consistency
    /// is simpler and stricter than the built-in one.
    pub fn example(condition: Condition) -> Option<Self> {
        let source = match condition {
            Condition::Serializability => include_str!("../../specs/serializability.txc"),
            Condition::StrictSerializability => {
                include_str!("../../specs/strict-serializability.txc")
            }
            Condition::Opacity => include_str!("../../specs/opacity.txc"),
            Condition::CausalConsistency => include_str!("../../specs/causal-consistency.txc"),
            Condition::SnapshotIsolation | Condition::ConflictSerializability => return None,
        };
        Some(
            Self::parse(source)
                .expect("the examples parse")
                .named(condition.name()),
        )
    }

    /// The same spec under the name that verdicts and explanations use.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text that it was parsed from.
    pub fn source(&self) -> &str {
        &self.source
    }
}
