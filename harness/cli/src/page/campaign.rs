//! How a campaign went.

use maud::{Markup, html};
use serde::Deserialize;

use crate::output::grouped;
use crate::page::chart::{chart, time};
use crate::page::parts::{figures, remark};

/// A line of `progress.jsonl`.
#[derive(Deserialize)]
pub struct Sample {
    seconds: f64,
    executions: u64,
    executions_per_second: f64,
    corpus: u64,
    coverage: u64,
    seconds_since_coverage: f64,
    findings: u64,
}

pub fn campaign(samples: &[Sample]) -> Markup {
    let Some(last) = samples.last() else {
        return remark("Campaign", "It has recorded no progress yet.");
    };
    let series =
        |value: fn(&Sample) -> f64| Vec::from_iter(samples.iter().map(|s| (s.seconds, value(s))));
    let counts_before = [0].into_iter().chain(samples.iter().map(|s| s.findings));
    let finds = samples
        .iter()
        .zip(counts_before)
        .filter(|(sample, before)| sample.findings > *before);
    let marks = Vec::from_iter(finds.map(|(sample, _)| sample.seconds));
    html! {
        section {
            h2 { "Campaign" }
            (figures([
                (time(last.seconds), "running time"),
                (grouped(last.executions), "executions"),
                (grouped(last.coverage), "features covered"),
                (time(last.seconds_since_coverage), "since the last new one"),
                (grouped(last.corpus), "corpus entries"),
                (grouped(last.findings), "findings"),
            ]))
            div.charts {
                (chart("Coverage", &series(|s| s.coverage as f64), &marks))
                (chart("Executions per second", &series(|s| s.executions_per_second), &marks))
            }
        }
    }
}
