//! A line chart over time, as SVG.

use std::time::Duration;

use maud::{Markup, html};

use crate::output::grouped;

const WIDTH: f64 = 440.0;
const HEIGHT: f64 = 150.0;

/// `points` are seconds and values, in order. `marks` are seconds at which something was found.
pub fn chart(title: &str, points: &[(f64, f64)], marks: &[f64]) -> Markup {
    let end = points.iter().map(|point| point.0).fold(1.0, f64::max);
    let top = round_up(points.iter().map(|point| point.1).fold(1.0, f64::max));
    let x = |seconds: f64| format!("{:.1}", seconds / end * WIDTH);
    let y = |value: f64| format!("{:.1}", HEIGHT - value / top * HEIGHT);
    // A week has more samples than the chart has pixels.
    let buckets = points.chunks(points.len().div_ceil(WIDTH as usize).max(1));
    let line = String::from_iter(buckets.map(|bucket| {
        let mean = bucket.iter().map(|point| point.1).sum::<f64>() / bucket.len() as f64;
        format!("{},{} ", x(bucket[bucket.len() - 1].0), y(mean))
    }));
    html! {
        figure {
            figcaption { (title) }
            svg viewBox={ "-70 -10 " (WIDTH + 80.0) " " (HEIGHT + 35.0) } role="img" aria-label=(title) {
                @for value in [0.0, top / 2.0, top] {
                    line.grid x1="0" x2=(WIDTH) y1=(y(value)) y2=(y(value)) {}
                    text x="-8" y=(y(value)) dy="4" text-anchor="end" { (grouped(value as u64)) }
                }
                @for (seconds, anchor) in [(0.0, "start"), (end / 2.0, "middle"), (end, "end")] {
                    text x=(x(seconds)) y=(HEIGHT + 20.0) text-anchor=(anchor) { (time(seconds)) }
                }
                @for &seconds in marks {
                    line.mark x1=(x(seconds)) x2=(x(seconds)) y1="0" y2=(HEIGHT)
                        data-tip={ "A finding, by " (time(seconds)) } {}
                }
                // A line through one point draws nothing, and through the same one twice a dot.
                polyline points=(line.repeat(if points.len() == 1 { 2 } else { 1 })) {}
            }
        }
    }
}

/// The next even multiple of a power of ten.
fn round_up(value: f64) -> f64 {
    let step = 2.0 * 10_f64.powf((value / 2.0).log10().floor().max(0.0));
    (value / step).ceil() * step
}

pub fn time(seconds: f64) -> String {
    match seconds {
        ..60.0 => format!("{}s", (seconds * 10.0).round() / 10.0),
        _ => humantime::format_duration(Duration::from_secs(seconds as u64)).to_string(),
    }
}
