//! Small pieces that several pages use.

use maud::{Markup, html};

/// At most `most` characters of `text`, on one line.
pub(crate) fn clipped(text: &str, most: usize) -> String {
    let mut letters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = letters.by_ref().take(most).collect();
    start + if letters.next().is_some() { "…" } else { "" }
}

/// Figures with their captions, side by side.
pub(crate) fn figures<'a>(figures: impl IntoIterator<Item = (String, &'a str)>) -> Markup {
    html! {
        div.figures { @for (figure, caption) in figures { div { b { (figure) } (caption) } } }
    }
}

/// A section that says `text` about `name`, for a pass or a file that could not be read.
pub fn remark(name: &str, text: impl std::fmt::Display) -> Markup {
    html! { section { h2 { (name) } p.message { (text) } } }
}
