//! The files of a finding.

use std::path::{Path, PathBuf};

use txfuzz_subject::{Error, write_atomically};

/// Where a finding was saved.
#[derive(Clone, Debug)]
pub struct Saved {
    /// The file that `replay` takes.
    pub reproducer: PathBuf,
    /// The file that `check` takes.
    pub history: PathBuf,
}

impl Saved {
    /// The paths of the finding called `name` in `folder`.
    pub fn at(folder: &Path, name: &str) -> Self {
        Self {
            reproducer: folder.join(format!("{name}.toml")),
            history: folder.join(format!("{name}.jsonl")),
        }
    }

    /// Writes both files. The reproducer comes last, so that it never stands without its history.
    pub fn write(&self, reproducer: &str, history: &[u8]) -> Result<(), Error> {
        write_atomically(&self.history, history)?;
        write_atomically(&self.reproducer, reproducer.as_bytes())
    }

    /// The arguments of the command that replays the finding, quoted for a shell.
    pub fn replay_arguments(&self) -> String {
        let path = self.reproducer.to_string_lossy();
        let guard = if path.starts_with('-') { "./" } else { "" };
        format!(
            "replay {guard}{}",
            shlex::try_quote(&path).unwrap_or_default()
        )
    }
}
