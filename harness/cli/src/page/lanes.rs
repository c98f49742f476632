//! A lane for each thread, with real time from left to right.

use std::collections::{BTreeMap, HashMap};

use maud::{Markup, html};
use txfuzz_check::{Status, Transaction};

use crate::output::grouped;
use crate::page::parts::clipped;
use crate::page::window::Window;

/// Of one transaction; those that fail come on top.
const MOST_OPERATIONS: usize = 16;
const LONGEST_LABEL: usize = 44;

/// Leaving out at least this many events in a row shows as a break.
const BREAK: usize = 200;

/// A stretch of a lane that has to hold a label. It ends at an event.
struct Span {
    start: usize,
    end: usize,
    label: String,
}

struct Bar<'h> {
    transaction: Transaction<'h>,
    whole: Span,
    /// Each from the thread's event before it, and with its full text.
    ops: Vec<(Span, String)>,
}

impl<'h> Bar<'h> {
    fn new(window: &Window<'h>, transaction: Transaction<'h>) -> Self {
        let (mut ops, mut start, mut left_out) = (Vec::new(), transaction.begin(), 0);
        for (end, op) in transaction.positioned_ops() {
            if ops.len() >= MOST_OPERATIONS && window.mismatch_at(end).is_none() {
                left_out += 1;
                continue;
            }
            let text = window.history.describe(op);
            let label = clipped(&text.replace(" -> ", " → "), LONGEST_LABEL);
            ops.push((Span { start, end, label }, clipped(&text, 1_000)));
            start = end;
        }
        let mut label = format!("T{} {}", transaction.number(), ending(transaction));
        if left_out > 0 {
            label += &format!(", {} more operations", grouped(left_out));
        }
        let whole = Span {
            start: transaction.begin(),
            end: transaction.end().unwrap_or(window.history.events().len()),
            label,
        };
        Self {
            transaction,
            whole,
            ops,
        }
    }

    fn spans(&self) -> impl Iterator<Item = &Span> {
        self.ops.iter().map(|(span, _)| span).chain([&self.whole])
    }
}

fn ending(transaction: Transaction) -> &'static str {
    match transaction.status() {
        Status::Committed => "committed",
        Status::Aborted => "aborted",
        Status::CommitPending => "pending",
        Status::Open => "open",
    }
}

/// Where each event lies, in characters: as far left as the order and the labels allow.
struct Axis {
    places: BTreeMap<usize, usize>,
    /// Where events were left out, and how many.
    breaks: Vec<(usize, usize)>,
}

impl Axis {
    fn new(bars: &[Bar]) -> Self {
        let mut ending_at: BTreeMap<usize, Vec<&Span>> = BTreeMap::new();
        for span in bars.iter().flat_map(Bar::spans) {
            ending_at.entry(span.start).or_default();
            ending_at.entry(span.end).or_default().push(span);
        }
        let (mut places, mut breaks) = (BTreeMap::new(), Vec::new());
        for (event, spans) in ending_at {
            let (last, mut place) = places
                .last_key_value()
                .map_or((event, 0), |(e, p)| (*e, *p));
            if event - last > BREAK {
                breaks.push((place + 2, event - last - 1));
                place += 3;
            }
            let needs = spans
                .iter()
                .map(|s| places[&s.start] + s.label.chars().count() + 2);
            places.insert(event, needs.fold(place + 1, usize::max));
        }
        Self { places, breaks }
    }

    /// Places `span` inside something that starts at `origin`.
    fn style(&self, span: &Span, origin: usize) -> String {
        let (start, end) = (self.places[&span.start], self.places[&span.end]);
        format!("left:{}ch;width:{}ch", start - origin, end - start)
    }
}

/// `tips` says more about some transactions, and `name` names a thread.
pub fn lanes(window: &Window, tips: &HashMap<usize, String>, name: fn(u32) -> String) -> Markup {
    let bars = Vec::from_iter(window.shown.iter().map(|&shown| Bar::new(window, shown)));
    let axis = Axis::new(&bars);
    let mut threads: BTreeMap<u32, Vec<&Bar>> = BTreeMap::new();
    for bar in &bars {
        threads
            .entry(bar.transaction.thread())
            .or_default()
            .push(bar);
    }
    let width = axis.places.values().last().map_or(0, |last| last + 1);
    html! {
        div.lanes {
            div.names { @for &thread in threads.keys() { div { (name(thread)) } } }
            div.scroll {
                div.tracks style={ "width:" (width) "ch" } {
                    @for (place, events) in &axis.breaks {
                        div.break style={ "left:" (place) "ch" }
                            data-tip={ (grouped(*events as u64)) " events are left out here." } {}
                    }
                    @for bars in threads.values() {
                        div.track { @for bar in bars { (transaction(window, &axis, tips, bar)) } }
                    }
                }
            }
        }
    }
}

fn transaction(window: &Window, axis: &Axis, tips: &HashMap<usize, String>, bar: &Bar) -> Markup {
    let (number, begin) = (bar.transaction.number(), bar.transaction.begin());
    let line = window.history.line(begin);
    let model = tips.get(&number).map_or("", String::as_str);
    let tip = format!("{}, from line {line}.\n{model}", bar.whole.label);
    html! {
        div.tx.(ending(bar.transaction)).culprit[window.culprits.contains(&number)]
            style=(axis.style(&bar.whole, 0)) data-tx=(number) data-tip=(tip.trim_end()) tabindex="0"
        {
            b { (bar.whole.label) }
            @for (span, text) in &bar.ops {
                @let mismatch = window.mismatch_at(span.end);
                @let remark = mismatch.map_or(String::new(), |mismatch| {
                    format!("\nThe model gives {}.", clipped(&mismatch.expected.to_string(), 1_000))
                });
                span.op.wrong[mismatch.is_some()] style=(axis.style(span, axis.places[&begin]))
                    data-tip={ (text) (remark) } { bdi { (span.label) } }
            }
        }
    }
}
