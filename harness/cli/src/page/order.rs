//! A legal order, and the steps that cannot follow it.

use std::collections::HashMap;

use maud::{Markup, html};

use crate::output::grouped;
use crate::page::parts::clipped;
use crate::page::window::Window;

/// Of a long order, only the end is shown.
const MOST_STEPS: usize = 24;

pub fn order(window: &Window, order: &[(usize, bool)], tips: &HashMap<usize, String>) -> Markup {
    let earlier = order.len().saturating_sub(MOST_STEPS);
    html! {
        ol.order {
            li.note { "initial state" }
            @if earlier > 0 { li.note { (grouped(earlier as u64)) " transactions" } }
            @for (number, commits) in &order[earlier..] {
                li.tx.aborted[!commits].culprit[window.culprits.contains(number)]
                    data-tx=(number) data-tip=[tips.get(number)] tabindex="0" { "T" (number) }
            }
            @if !window.mismatches.is_empty() { li.note.stuck { "no transaction can come next" } }
        }
        @if !window.mismatches.is_empty() {
            table.mismatches {
                tr { th { "Next" } th { "Operation" } th { "It saw" } th { "The model gives" } th { "Line" } }
                @for mismatch in window.mismatches {
                    tr data-tx=(mismatch.transaction) {
                        td { "T" (mismatch.transaction) }
                        td { (clipped(&mismatch.call, 200)) }
                        td.bad { (clipped(&mismatch.observed.to_string(), 200)) }
                        td { (clipped(&mismatch.expected.to_string(), 200)) }
                        td { (window.history.line(mismatch.position)) }
                    }
                }
            }
        }
    }
}
