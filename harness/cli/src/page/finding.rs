//! The section for a finding, and for a history that was judged.

use maud::{Markup, html};
use txfuzz_check::{Explanation, History, Judgement};
use txfuzz_finding::{Finding, Saved, Stretch};

use crate::output::{grouped, program};
use crate::page::lanes::lanes;
use crate::page::order::order;
use crate::page::source::Sources;
use crate::page::states::{may_commit, tips};
use crate::page::window::Window;

pub fn finding(finding: &Finding, saved: &Saved) -> Markup {
    let name = |thread| match thread {
        0 => "main".to_owned(),
        _ => format!("thread {thread}"),
    };
    let explanation = finding.explanation.as_ref();
    html! {
        section {
            h2 { (headline(finding)) }
            @if !finding.failure.message.is_empty() { p.message { (finding.failure.message) } }
            (history(&finding.history, explanation, None, name))
            @if finding.interleaving.is_empty() {
                p.note {
                    @if finding.case.on_real_threads { "Real threads leave no interleaving." }
                    @else { "There is no interleaving: the run crashed, or its code has changed." }
                }
            } @else {
                (interleaving(&finding.interleaving))
            }
            h3 { "Scenario" }
            pre { (finding.scenario_text()) }
            h3 { "Replay" }
            pre { (program()) " " (saved.replay_arguments()) }
        }
    }
}

pub fn headline(finding: &Finding) -> Markup {
    html! { (finding.headline()) (anomaly(finding.explanation.as_ref())) }
}

/// `title` says which file got which verdict.
pub fn judged(title: &str, judged: &History, judgement: &Judgement) -> Markup {
    let (explanation, witness) = (
        judgement.explanation(),
        judgement.order().map(Vec::from_iter),
    );
    html! {
        section {
            h2 { (title) (anomaly(explanation)) }
            (history(judged, explanation, witness, |thread| format!("thread {thread}")))
        }
    }
}

fn anomaly(explanation: Option<&Explanation>) -> Markup {
    let anomaly = explanation.and_then(Explanation::anomaly);
    html! { @if let Some(anomaly) = anomaly { " " span.badge { (anomaly) } } }
}

fn history(
    history: &History,
    explanation: Option<&Explanation>,
    witness: Option<Vec<(usize, bool)>>,
    name: fn(u32) -> String,
) -> Markup {
    let window = Window::new(history, explanation);
    let is_pass = witness.is_some();
    // A cycle of conflicts comes with neither an order nor a step that fails.
    let dead_end = explanation.filter(|e| !e.order().is_empty() || !e.mismatches().is_empty());
    let placed = |&number: &usize| (number, may_commit(history, number));
    let steps = witness.or_else(|| Some(dead_end?.order().iter().map(placed).collect()));
    let tips = steps.as_ref().map(|steps| tips(&window, steps, is_pass));
    let tips = tips.unwrap_or_default();
    let (shown, count) = (window.shown.len(), history.transactions().len());
    html! {
        @if count > 0 {
            h3 {
                "History"
                small {
                    @if shown < count { (shown) " of " (grouped(count as u64)) " transactions. " }
                    "Time runs to the right."
                    @if !window.culprits.is_empty() { " The culprits are red." }
                    @if !tips.is_empty() { " Point at a transaction for the model's state." }
                }
            }
            (lanes(&window, &tips, name))
        }
        @if let Some(steps) = &steps {
            h3 { @if is_pass { "A legal order" } @else { "The longest legal order" } }
            (order(&window, steps, &tips))
        }
        @if let Some(explanation) = explanation {
            details open[dead_end.is_none()] { summary { "The checker's argument" } pre { (explanation) } }
        }
    }
}

fn interleaving(stretches: &[Stretch]) -> Markup {
    let mut sources = Sources::new();
    let lines = stretches.iter().flat_map(|stretch| &stretch.lines);
    let routine = lines.filter(|line| line.is_routine).count();
    html! {
        div.interleaving {
            h3 {
                "Interleaving"
                @if routine > 0 {
                    small { label { input type="checkbox"; " also the " (routine) " steps that meet no other thread" } }
                }
            }
            table {
                @for stretch in stretches.iter().filter(|stretch| !stretch.lines.is_empty()) {
                    tbody.{ "hue" (stretch.thread.index() % 6) } {
                        tr { th colspan="3" { (stretch.thread) } }
                        @for line in &stretch.lines {
                            tr.routine[line.is_routine] {
                                @if let Some(site) = &line.site {
                                    td.step { (line.text) }
                                    td.code { (sources.line(site).unwrap_or_default()) }
                                    td.site { (site) }
                                } @else {
                                    td.event colspan="3" { (line.text) }
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}
