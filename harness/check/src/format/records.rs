//! Cuts Jepsen's three notations into events.

use serde::Deserialize;

use super::edn;
use super::encoding::line_breaks;
use super::error::ReadError;
use super::jepsen::{Builder, Record};
use super::reader::MAX_EVENT_BYTES;
use crate::value::Value;

/// What stands before each event in a log.
pub(super) const LOGGER: &str = "jepsen.util -";

/// Parses the event that a text starts with, on the given line. Returns it and its length.
type Parser = fn(&str, usize) -> Result<(Record, usize), ReadError>;

pub(super) fn edn(text: &str, builder: &mut Builder) -> Result<(), ReadError> {
    edn::check_nesting(text)?;
    sequence(text, edn::record, builder)
}

pub(super) fn json(text: &str, builder: &mut Builder) -> Result<(), ReadError> {
    sequence(text, json_record, builder)
}

/// Events one after another, perhaps inside one pair of brackets.
fn sequence(text: &str, parse: Parser, builder: &mut Builder) -> Result<(), ReadError> {
    let mut cursor = Cursor {
        rest: text,
        line: 1,
    };
    cursor.skip_blanks();
    let mut closer = [('[', ']'), ('(', ')')]
        .into_iter()
        .find_map(|(open, close)| cursor.eat(open).then_some(close));
    let bracketed = closer.is_some();
    while !cursor.rest.is_empty() {
        if closer.take_if(|close| cursor.eat(*close)).is_some() {
            continue;
        }
        if bracketed && closer.is_none() {
            return Err(ReadError::at(
                cursor.line,
                "there is more after the bracket that closes the history",
            ));
        }
        let visible = &cursor.rest[..cursor.rest.floor_char_boundary(MAX_EVENT_BYTES)];
        let (record, length) = parse(visible, cursor.line).map_err(|mut error| {
            if visible.len() < cursor.rest.len() && error.message.ends_with("cut short") {
                error.message = format!(
                    "the event never ends, or is larger than the limit of {} MiB",
                    MAX_EVENT_BYTES >> 20
                );
            }
            error
        })?;
        builder.add(cursor.line, record)?;
        cursor.advance(length);
        cursor.skip_blanks();
    }
    match closer {
        Some(close) => Err(ReadError::at(
            text.lines().count(),
            format!("the closing `{close}` is missing; the file looks cut short"),
        )),
        None => Ok(()),
    }
}

struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl Cursor<'_> {
    fn advance(&mut self, length: usize) {
        self.line += line_breaks(&self.rest.as_bytes()[..length]);
        self.rest = &self.rest[length..];
    }

    /// Skips white space, commas and comments.
    fn skip_blanks(&mut self) {
        loop {
            let text = self
                .rest
                .trim_start_matches(|letter: char| letter.is_whitespace() || letter == ',');
            self.advance(self.rest.len() - text.len());
            if !text.starts_with(';') {
                return;
            }
            self.advance(text.find('\n').unwrap_or(text.len()));
        }
    }

    fn eat(&mut self, bracket: char) -> bool {
        let found = self.rest.starts_with(bracket);
        if found {
            self.advance(1);
            self.skip_blanks();
        }
        found
    }
}

fn json_record(text: &str, line: usize) -> Result<(Record, usize), ReadError> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<serde_json::Map<_, _>>();
    let fields = stream
        .next()
        .ok_or_else(|| ReadError::at(line, "expected an event"))?;
    let fields = fields.map_err(|error| ReadError::of_json(line, &error))?;
    let record = Record::new(|name| {
        fields
            .get(name)
            .map(|field| Value::deserialize(field).map_err(|error| error.to_string()))
    });
    Ok((record, stream.byte_offset()))
}

/// Lines of the form `INFO  jepsen.util - PROCESS TYPE F VALUE`. Other loggers' lines are skipped.
pub(super) fn log(text: &str, builder: &mut Builder) -> Result<(), ReadError> {
    for (line, text) in (1..).zip(text.lines()) {
        match text.split_once(LOGGER) {
            Some((_, event)) if event.trim_start().starts_with(":nemesis") => {}
            Some((_, event)) => builder.add(line, edn::logged_record(event, line)?)?,
            None if text.trim().is_empty() || text.contains(" - ") => {}
            None => {
                return Err(ReadError::at(
                    line,
                    format!("expected a line such as `INFO  {LOGGER} 0 :invoke :read nil`"),
                ));
            }
        }
    }
    Ok(())
}
