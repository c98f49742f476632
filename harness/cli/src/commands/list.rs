//! `list`.

use serde_json::json;
use txfuzz_explore::Entry;

use crate::output::{Format, Status, say};

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    format: Format,
}

impl List {
    pub fn run(self, subjects: &[Entry]) -> anyhow::Result<Status> {
        if self.format.json {
            let subjects: Vec<_> = subjects.iter().map(describe).collect();
            self.format.result(&json!({ "subjects": subjects }))?;
        } else {
            subjects.iter().for_each(print);
        }
        Ok(Status::Pass)
    }
}

fn describe(entry: &Entry) -> serde_json::Value {
    let flaws = entry.known_flaws().iter().map(|flaw| {
        json!({
            "name": flaw.name(),
            "change": flaw.change(),
            "breaks": flaw.broken_guarantee().to_string(),
            "origin": flaw.source().to_string(),
            "needs_weak_memory": flaw.is_weak_memory_only(),
        })
    });
    json!({
        "name": entry.name(),
        "about": entry.description(),
        "claims": entry.claim().to_string(),
        "meant_to_fail": entry.is_meant_to_fail(),
        "flaws": flaws.collect::<Vec<_>>(),
    })
}

fn print(entry: &Entry) {
    let warning = if entry.is_meant_to_fail() {
        ", and is meant to fail"
    } else {
        ""
    };
    say!("{} claims {}{warning}", entry.name(), entry.claim());
    if !entry.description().is_empty() {
        say!("  {}", entry.description());
    }
    for flaw in entry.known_flaws() {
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
