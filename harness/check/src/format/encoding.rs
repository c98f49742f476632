//! The one place that knows about byte-order marks, UTF-16 and line endings.

use std::fs::File;
use std::io::{BufRead, Cursor, Read};
use std::path::Path;

use super::error::ReadError;
use super::reader::MAX_EVENT_BYTES;

/// The same text as UTF-8 without a byte-order mark. UTF-16 of over `limit` bytes is refused.
pub(super) fn to_utf8<'a>(
    mut input: impl Read + 'a,
    limit: usize,
) -> Result<Box<dyn Read + 'a>, ReadError> {
    let mut start = Vec::new();
    input.by_ref().take(4).read_to_end(&mut start)?;
    // Every format starts with an ASCII character, so a zero byte gives UTF-16 away.
    let unit: fn([u8; 2]) -> u16 = match start[..] {
        [0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff] => {
            return Err(ReadError::at(1, "the file is UTF-32; save it as UTF-8"));
        }
        [0x1f, 0x8b, ..] => {
            return Err(ReadError::new(
                "the file is compressed; unpack it with gunzip",
            ));
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => {
            let unmarked = start
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&start)
                .to_vec();
            return Ok(Box::new(Cursor::new(unmarked).chain(input)));
        }
    };
    let bytes = read_bytes(start.chain(input), limit)?;
    let (units, odd) = bytes.as_chunks();
    let mut text = String::new();
    for letter in char::decode_utf16(
        units
            .iter()
            .copied()
            .map(unit)
            .chain(odd.iter().map(|_| 0xdc00)),
    ) {
        match letter {
            Ok('\u{feff}') if text.is_empty() => {}
            Ok(letter) => text.push(letter),
            Err(_) => {
                return Err(ReadError::at(
                    1 + line_breaks(text.as_bytes()),
                    "the text is not valid UTF-16",
                ));
            }
        }
    }
    Ok(Box::new(Cursor::new(text)))
}

fn read_bytes(input: impl Read, limit: usize) -> Result<Vec<u8>, ReadError> {
    let mut bytes = Vec::new();
    if input.take(limit as u64 + 1).read_to_end(&mut bytes)? > limit {
        let size = limit >> 20;
        return Err(ReadError::too_large(format!(
            "the file is larger than the limit of {size} MiB"
        )));
    }
    Ok(bytes)
}

pub(super) const NOT_UTF8: &str = "the text is not valid UTF-8; save the file as UTF-8 or UTF-16";

/// The whole text, with every line ending in a line feed.
pub(super) fn read_text(input: impl Read, limit: usize) -> Result<String, ReadError> {
    match String::from_utf8(read_bytes(input, limit)?) {
        Ok(text) if text.contains('\r') => Ok(text.replace("\r\n", "\n").replace('\r', "\n")),
        Ok(text) => Ok(text),
        Err(error) => Err(ReadError::at(
            1 + line_breaks(&error.as_bytes()[..error.utf8_error().valid_up_to()]),
            NOT_UTF8,
        )),
    }
}

pub(super) fn line_breaks(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count()
}

/// Reads lines that end in LF, CRLF or CR, one at a time.
pub(super) struct Lines<R> {
    input: R,
    line: Vec<u8>,
    number: usize,
    after_return: bool,
}

impl<R: BufRead> Lines<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            line: Vec::new(),
            number: 0,
            after_return: false,
        }
    }

    /// The next line that is not blank, with its number.
    pub fn next(&mut self) -> Result<Option<(usize, &str)>, ReadError> {
        while self.fill()? {
            if !self.line.trim_ascii().is_empty() {
                let text =
                    str::from_utf8(&self.line).map_err(|_| ReadError::at(self.number, NOT_UTF8))?;
                return Ok(Some((self.number, text)));
            }
        }
        Ok(None)
    }

    fn fill(&mut self) -> Result<bool, ReadError> {
        self.line.clear();
        self.number += 1;
        if std::mem::take(&mut self.after_return) && self.input.fill_buf()?.first() == Some(&b'\n')
        {
            self.input.consume(1);
        }
        while self.line.len() <= MAX_EVENT_BYTES {
            let buffer = self.input.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let (taken, exhausted) = (end.unwrap_or(buffer.len()), buffer.is_empty());
            self.line.extend(&buffer[..taken]);
            self.after_return = buffer.get(taken) == Some(&b'\r');
            self.input.consume(taken + usize::from(end.is_some()));
            if end.is_some() || exhausted {
                return Ok(end.is_some() || !self.line.is_empty());
            }
        }
        Err(ReadError::at(
            self.number,
            format!(
                "the line is longer than the limit of {} MiB",
                MAX_EVENT_BYTES >> 20
            ),
        ))
    }
}

/// The text of a small file in any encoding that histories may have.
pub(crate) fn read_source(path: &Path, limit: usize) -> Result<String, ReadError> {
    let read = || read_text(to_utf8(File::open(path)?, 2 * limit)?, limit);
    read().map_err(|error| error.in_file(path))
}
