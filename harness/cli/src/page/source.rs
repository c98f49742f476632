//! Finds the lines of source that an interleaving names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::page::parts::clipped;

pub struct Sources {
    /// The folders that a site may be relative to.
    roots: Vec<PathBuf>,
    files: HashMap<String, Option<String>>,
}

impl Sources {
    /// Looks in the user's workspace, in the one that this was built from, and in Cargo's registry.
    pub fn new() -> Self {
        let here = std::env::current_dir().unwrap_or_default();
        let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().take(3);
        let mut roots = Vec::from_iter(here.ancestors().chain(workspace).map(Path::to_owned));
        let cargo_home = std::env::var_os("CARGO_HOME").map(PathBuf::from);
        let cargo_home = cargo_home.or_else(|| Some(std::env::home_dir()?.join(".cargo")));
        let registries = cargo_home.and_then(|home| home.join("registry/src").read_dir().ok());
        roots.extend(
            registries
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path()),
        );
        Self {
            roots,
            files: HashMap::new(),
        }
    }

    /// The text at `file:line`, if the file is at hand.
    pub fn line(&mut self, site: &str) -> Option<String> {
        let (file, line) = site.rsplit_once(':')?;
        let index = line.parse::<usize>().ok()?.checked_sub(1)?;
        let read = |root: &PathBuf| std::fs::read_to_string(root.join(file)).ok();
        let text = self.files.entry(file.to_owned());
        let text = text.or_insert_with(|| self.roots.iter().find_map(read));
        Some(clipped(text.as_ref()?.lines().nth(index)?.trim(), 120))
    }
}
