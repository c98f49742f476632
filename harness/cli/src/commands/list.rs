//! `list`.

use serde_json::json;
use txfuzz_subject::SubjectEntry;

use crate::output::{Format, Status, say};

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    format: Format,
}

impl List {
    pub fn run(self, subjects: &[SubjectEntry]) -> anyhow::Result<Status> {
        if self.format.json {
            let subjects: Vec<_> = subjects.iter().map(describe).collect();
            self.format.result(&json!({ "subjects": subjects }))?;
        } else {
            subjects.iter().for_each(print);
        }
        Ok(Status::Pass)
    }
}

fn describe(entry: &SubjectEntry) -> serde_json::Value {
    let flaws = entry.flaws.iter().map(|flaw| {
        json!({
            "name": flaw.name(),
            "change": flaw.change(),
            "breaks": flaw.broken_guarantee().to_string(),
            "origin": flaw.source().to_string(),
            "needs_weak_memory": flaw.is_weak_memory_only(),
        })
    });
    json!({
        "name": entry.name,
        "about": entry.about,
        "claims": entry.claim.to_string(),
        "meant_to_fail": entry.meant_to_fail,
        "flaws": flaws.collect::<Vec<_>>(),
    })
}

fn print(entry: &SubjectEntry) {
    let warning = if entry.meant_to_fail {
        ", and is meant to fail"
    } else {
        ""
    };
    say!("{} claims {}{warning}", entry.name, entry.claim);
    if !entry.about.is_empty() {
        say!("  {}", entry.about);
    }
    for flaw in &entry.flaws {
        let memory = if flaw.is_weak_memory_only() {
            ", weak memory"
        } else {
            ""
        };
        say!(
            "    {:32} breaks {:23} {}{memory}",
            flaw.name(),
            flaw.broken_guarantee(),
            flaw.source()
        );
    }
    say!();
}
