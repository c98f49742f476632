//! `report`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};
use maud::{Markup, html};
use serde::de::DeserializeOwned;
use txfuzz_finding::{Finding, Saved};
use txfuzz_subject::{Error, SubjectEntry, case_files};

use crate::output::{Format, Status, note, path_text};
use crate::page;
use crate::page::Page;

/// Beyond this many findings, the page only names them.
const MOST_FINDINGS: usize = 200;

/// Up to this many start out unfolded.
const FEW_FINDINGS: usize = 3;

#[derive(clap::Args)]
pub struct Report {
    /// The --out of fuzz, mutants, test or stress
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    #[command(flatten)]
    format: Format,
}

impl Report {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let folder = &self.folder;
        folder.read_dir().map_err(Error::io("read", folder))?;
        let (progress, mutants) = (self.progress()?, self.versioned("mutants.json")?);
        let is_campaign = self
            .versioned::<serde_json::Value>("campaign.json")?
            .is_some();
        let findings = case_files(&folder.join("findings"))?;
        ensure!(
            is_campaign || !progress.is_empty() || mutants.is_some() || !findings.is_empty(),
            "{} holds no campaign.json, mutants.json or findings; name the --out of a run",
            folder.display()
        );

        let mut page = Page::default();
        if is_campaign || !progress.is_empty() {
            page.add(page::campaign(&progress));
        }
        if let Some(table) = mutants {
            page.add(page::mutants(&table));
        }
        page.add(findings_section(&findings, subjects));
        let path = folder.join("report.html");
        page.write(&path_text(folder), &path)?;
        self.format.text(path.display());
        self.format
            .result(&serde_json::json!({ "report": path_text(&path) }))?;
        Ok(Status::Pass)
    }

    fn read(&self, name: &str) -> Result<Option<(PathBuf, Vec<u8>)>> {
        let path = self.folder.join(name);
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            bytes => Ok(Some((
                path.clone(),
                bytes.map_err(Error::io("read", &path))?,
            ))),
        }
    }

    fn versioned<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>> {
        let Some((path, bytes)) = self.read(name)? else {
            return Ok(None);
        };
        let (path, bytes) = (path.display(), &bytes);
        let malformed = |error: serde_json::Error| anyhow!("{path}:{}: {error}", error.line());
        let whole: serde_json::Value = serde_json::from_slice(bytes).map_err(malformed)?;
        let version = &whole["txfuzz"];
        ensure!(
            version == 1,
            "{path}:1: format version {version}; this txfuzz reads version 1"
        );
        Ok(Some(serde_json::from_slice(bytes).map_err(malformed)?))
    }

    /// A campaign that was killed, or is still running, may have cut a line short.
    fn progress<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let (path, bytes) = self.read("progress.jsonl")?.unwrap_or_default();
        let lines = (1..).zip(bytes.split(|&byte| byte == b'\n'));
        let lines = lines.filter(|(_, line)| !line.trim_ascii().is_empty());
        let samples = lines.filter_map(|(number, line)| {
            let warn =
                |error: &_| note!("warning: {}:{number} is left out: {error}", path.display());
            serde_json::from_slice(line).inspect_err(warn).ok()
        });
        Ok(samples.collect())
    }
}

fn findings_section(files: &[PathBuf], subjects: &[SubjectEntry]) -> Markup {
    html! {
        section {
            h2 { "Findings" }
            @if files.is_empty() { p { "There are none." } }
            @for file in files.iter().take(MOST_FINDINGS) {
                (folded(file, subjects, files.len() <= FEW_FINDINGS))
            }
            @for file in files.iter().skip(MOST_FINDINGS) {
                div.note id=(name(file)) { (file.display()) }
            }
        }
    }
}

fn folded(file: &Path, subjects: &[SubjectEntry], is_open: bool) -> Markup {
    let saved = Saved::at(file.parent().unwrap_or(file), &name(file));
    // One bad file does not keep the others off the page.
    let finding = Finding::load(file, subjects).inspect_err(|error| note!("warning: {error}"));
    html! {
        details.finding id=(name(file)) open[is_open] {
            @match finding {
                Ok(finding) => {
                    summary { (page::headline(&finding)) small { (name(file)) } }
                    (page::finding(&finding, &saved))
                }
                Err(error) => {
                    summary { (name(file)) " cannot be read." }
                    p.message { (error) }
                }
            }
        }
    }
}

fn name(file: &Path) -> String {
    path_text(Path::new(file.file_stem().unwrap_or_default()))
}
