//! The table of `mutants`.

use std::path::Path;

use maud::{Markup, html};
use serde::Deserialize;

use crate::output::grouped;
use crate::page::parts::figures;

/// What the page needs of `mutants.json`.
#[derive(Deserialize)]
pub struct Table {
    strategy: String,
    seed: u64,
    unflawed: Vec<Unflawed>,
    flaws: Vec<Row>,
}

#[derive(Deserialize)]
struct Unflawed {
    subject: String,
    memory: String,
    verdict: String,
    executions: u64,
    seconds: f64,
    findings: Vec<Found>,
}

#[derive(Deserialize)]
struct Row {
    subject: String,
    flaw: String,
    trials: u32,
    caught: u32,
    median_executions: u64,
    median_seconds: f64,
    finding: Option<Found>,
}

#[derive(Deserialize)]
struct Found {
    kind: String,
    reproducer: String,
}

pub fn mutants(table: &Table) -> Markup {
    let Table {
        unflawed, flaws, ..
    } = table;
    let caught = flaws.iter().filter(|row| row.caught == row.trials).count();
    let clean = unflawed.iter().filter(|run| run.verdict == "pass").count();
    html! {
        section {
            h2 { "Mutants" }
            (figures([
                (format!("{caught} of {}", flaws.len()), "flaws caught in every trial"),
                (format!("{clean} of {}", unflawed.len()), "unflawed runs clean"),
                (table.strategy.clone(), "strategy"),
                (table.seed.to_string(), "seed"),
            ]))
            table.mutants {
                tr {
                    th { "Subject" } th { "Flaw" } th { "Caught" }
                    th.number { "Median executions" } th.number { "Median seconds" } th { "As" }
                }
                @for row in flaws {
                    tr {
                        td { (row.subject) }
                        td { (row.flaw) }
                        td.bad[row.caught < row.trials] { (row.caught) "/" (row.trials) }
                        (cost(row.median_executions, row.median_seconds, row.finding.as_ref()))
                    }
                }
                @for run in unflawed {
                    tr {
                        td { (run.subject) }
                        td.note { "none (" (run.memory) ")" }
                        td.bad[run.verdict != "pass"] { (run.verdict) }
                        (cost(run.executions, run.seconds, run.findings.first()))
                    }
                }
            }
        }
    }
}

fn cost(executions: u64, seconds: f64, found: Option<&Found>) -> Markup {
    html! {
        td.number { (grouped(executions)) }
        td.number { (format!("{seconds:.3}")) }
        td {
            @if let Some(Found { kind, reproducer }) = found {
                @let name = Path::new(reproducer).file_stem().unwrap_or_default();
                a href={ "#" (name.display()) } { (kind) }
            }
        }
    }
}
