//! Events in EDN. The only user of `clojure_reader`.

use clojure_reader::edn::{self, Edn};
use clojure_reader::error::{Code, Error};

use super::encoding::line_breaks;
use super::error::ReadError;
use super::jepsen::Record;
use super::reader::MAX_NESTING;
use crate::value::Value;

/// Refuses deep nesting before the parser spends memory on it.
pub(super) fn check_nesting(text: &str) -> Result<(), ReadError> {
    let (mut depth, mut in_string, mut in_comment) = (0usize, false, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            _ if in_comment => in_comment = byte != b'\n',
            b'\\' => drop(bytes.next()),
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b';' => in_comment = true,
            b'[' | b'(' | b'{' if depth == MAX_NESTING => {
                let line = 1 + line_breaks(&text.as_bytes()[..offset]);
                return Err(ReadError::at(
                    line,
                    format!(
                        "brackets nest deeper than the limit of {MAX_NESTING}, or are never closed"
                    ),
                ));
            }
            b'[' | b'(' | b'{' => depth += 1,
            b']' | b')' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// The map, or the tagged record, that `text` starts with, and its length.
pub(super) fn record(text: &str, line: usize) -> Result<(Record, usize), ReadError> {
    let (event, rest) = edn::read(text).map_err(|error| malformed(line, &error))?;
    let untagged = match &event {
        Edn::Tagged(_, inner) => inner,
        plain => plain,
    };
    let Edn::Map(fields) = untagged else {
        return Err(ReadError::at(
            line,
            "expected an event such as {:process 0, :type :invoke, :f :read}",
        ));
    };
    let record = Record::new(|name| {
        fields
            .get(&Edn::Key(name.into()))
            .map(|field| value(field, 0))
    });
    Ok((record, text.len() - rest.len()))
}

/// The event `PROCESS TYPE F VALUE`, which an error may follow.
pub(super) fn logged_record(mut text: &str, line: usize) -> Result<Record, ReadError> {
    check_nesting(text).map_err(|error| ReadError::at(line, error.message))?;
    let mut fields = Vec::new();
    for name in ["process", "type", "f", "value"] {
        let field;
        (field, text) = edn::read(text).map_err(|error| malformed(line, &error))?;
        fields.push((name, value(&field, 0)));
    }
    Ok(Record::new(|wanted| {
        fields
            .iter()
            .find(|(name, _)| *name == wanted)
            .map(|(_, field)| field.clone())
    }))
}

/// A keyword becomes a string, as it does in Jepsen's JSON.
fn value(edn: &Edn, depth: usize) -> Result<Value, String> {
    Ok(match edn {
        _ if depth > MAX_NESTING => return Err("it nests too deeply".to_owned()),
        Edn::Nil => Value::Null,
        Edn::Bool(truth) => Value::Bool(*truth),
        Edn::Int(number) => Value::Int(*number),
        Edn::Key(text) | Edn::Str(text) => Value::from(&**text),
        Edn::Vector(items) | Edn::List(items) => items
            .iter()
            .map(|item| value(item, depth + 1))
            .collect::<Result<Vec<_>, _>>()?
            .into(),
        Edn::Tagged(_, inner) => value(inner, depth + 1)?,
        _ => {
            return Err(
                "expected nil, a boolean, an integer, a string, a keyword or a vector".to_owned(),
            );
        }
    })
}

fn malformed(line: usize, error: &Error) -> ReadError {
    let cause = match error.code {
        Code::UnexpectedEOF => {
            return ReadError::at(line, "the event never ends; it looks cut short");
        }
        Code::UnmatchedDelimiter(bracket) => format!("`{bracket}` closes nothing"),
        Code::HashMapDuplicateKey | Code::SetDuplicateKey => "a key appears twice".to_owned(),
        Code::InvalidEscape => "a string has an unknown escape".to_owned(),
        Code::InvalidNumber | Code::InvalidRadix(_) => {
            "a number is malformed or too large".to_owned()
        }
        _ => "this is not valid EDN".to_owned(),
    };
    match error.line.filter(|&offset| offset > 1) {
        Some(offset) => ReadError::at(
            line + offset - 1,
            format!("{cause}, in the event that starts on line {line}"),
        ),
        None => ReadError::at(line, cause),
    }
}
