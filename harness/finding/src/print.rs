//! A finding as text, to be read from the top down.

use std::fmt;

use crate::finding::Finding;
use crate::interleaving::{Line, Stretch};
use crate::size::counted;

pub(crate) const WIDTH: usize = 100;

/// How many steps of a stretch are shown at most, half from each end.
const MOST_STEPS: usize = 16;
const MOST_STRETCHES: usize = 24;

impl Finding {
    /// What broke, in one sentence.
    pub fn headline(&self) -> String {
        format!("{} {}.", self.case.target, self.failure.predicate())
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        paragraph(f, "", &self.headline())?;
        let size = self.size.to_string();
        match size.rsplit_once(", ") {
            // Nobody has counted their preemptions.
            Some((size, _)) if self.case.on_real_threads => {
                writeln!(f, "\nScenario ({size}, on real threads)")?;
            }
            _ => writeln!(f, "\nScenario ({size})")?,
        }
        self.write_scenario(f)?;

        writeln!(f, "\nWhy")?;
        let explanation = self.explanation.as_ref().map(ToString::to_string);
        for line in self
            .failure
            .message
            .lines()
            .chain(explanation.iter().flat_map(|e| e.lines()))
        {
            let text = line.trim_start();
            paragraph(f, &format!("  {}", &line[..line.len() - text.len()]), text)?;
        }
        if self.needs_no_flaw {
            paragraph(
                f,
                "  ",
                "The flaw is not to blame: the subject fails without it too.",
            )?;
        }

        if !self.interleaving.is_empty() {
            writeln!(f, "\nInterleaving")?;
        }
        let skipped = self.interleaving.len().saturating_sub(MOST_STRETCHES);
        for (at, stretch) in self.interleaving.iter().enumerate() {
            match at.checked_sub(MOST_STRETCHES / 2) {
                Some(0) if skipped > 0 => writeln!(f, "  ... {skipped} more switches")?,
                Some(beyond) if beyond < skipped => {}
                _ => write_stretch(stretch, f)?,
            }
        }
        Ok(())
    }
}

/// Writes `text` after `lead`, wrapped and indented as far as `lead` is long.
pub(crate) fn paragraph(f: &mut fmt::Formatter<'_>, lead: &str, text: &str) -> fmt::Result {
    let indent = " ".repeat(lead.chars().count());
    let options = textwrap::Options::new(WIDTH)
        .initial_indent(lead)
        .subsequent_indent(&indent)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    // A subject's panic message must not be able to drive the terminal.
    let text = text.replace(char::is_control, " ");
    writeln!(f, "{}", textwrap::fill(&text, options).trim_end())
}

fn write_stretch(stretch: &Stretch, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    writeln!(f, "  {}", stretch.thread)?;
    let is_key_step = |line: &Line| line.site.is_some() && !line.is_routine;
    let key_steps = stretch
        .lines
        .iter()
        .filter(|line| is_key_step(line))
        .count();
    let hidden = MOST_STEPS / 2..key_steps.saturating_sub(MOST_STEPS / 2);
    let (mut seen, mut folded) = (0, 0);
    for (at, line) in stretch.lines.iter().enumerate() {
        // What led up to a switch, or to the end, is always of interest.
        let is_last =
            at + 3 >= stretch.lines.len() && stretch.lines.last().is_some_and(|l| l.site.is_some());
        if !is_last && (line.is_routine || is_key_step(line) && hidden.contains(&seen)) {
            folded += 1;
        } else {
            if folded > 0 {
                writeln!(
                    f,
                    "    ... {}",
                    counted(std::mem::take(&mut folded), "step")
                )?;
            }
            write_line(line, f)?;
        }
        seen += usize::from(is_key_step(line));
    }
    Ok(())
}

fn write_line(line: &Line, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match &line.site {
        Some(site) => paragraph(f, "    ", &format!("{:50} {site}", line.text)),
        None => paragraph(f, "    ", &line.text),
    }
}
