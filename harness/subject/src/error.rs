//! What can go wrong apart from a finding.

use std::io;
use std::path::{Path, PathBuf};

/// Bad input, or a file that cannot be read or written. A finding is not an error.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A request that cannot be met.
    #[error("{0}")]
    Usage(String),
    /// A file that says something it must not.
    #[error("{}:{line}: {problem}", path.display())]
    Malformed {
        /// The file.
        path: PathBuf,
        /// The line, from 1.
        line: usize,
        /// What is wrong there.
        problem: String,
    },
    /// The file system refused.
    #[error("cannot {action} {}: {source}", path.display())]
    Io {
        /// A verb, such as "read".
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// The condition cannot be applied.
    #[error(transparent)]
    Check(#[from] txfuzz_check::CheckError),
}

impl Error {
    /// A name that is none of `choices`.
    #[doc(hidden)]
    pub fn unknown<S: AsRef<str>>(
        what: &str,
        name: &str,
        choices: impl IntoIterator<Item = S>,
    ) -> Self {
        let choices: Vec<S> = choices.into_iter().collect();
        let choices: Vec<&str> = choices.iter().map(AsRef::as_ref).collect();
        Self::Usage(match choices.as_slice() {
            [] => format!("unknown {what}: {name:?}; there is none to choose"),
            _ => format!(
                "unknown {what}: {name:?}; choose from {}",
                choices.join(", ")
            ),
        })
    }

    /// For `map_err`.
    #[doc(hidden)]
    pub fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io {
            action,
            path: path.to_owned(),
            source,
        }
    }
}
