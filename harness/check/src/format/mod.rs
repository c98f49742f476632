//! History files: recognising them, reading them and writing them.

mod edn;
pub(crate) mod encoding;
pub(crate) mod error;
mod jepsen;
mod native;
pub(crate) mod reader;
mod records;
mod threads;
mod write;

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use self::error::ReadError;
use self::reader::{MAX_EVENT_BYTES, Reader};
use crate::history::History;

/// How much of a file is looked at to tell its format.
const SAMPLE_BYTES: u64 = 64 << 10;

impl Reader {
    /// Reads the file at `path`.
    pub fn read_path(&self, path: impl AsRef<Path>) -> Result<History, ReadError> {
        let file = File::open(&path).map_err(ReadError::from);
        file.and_then(|file| self.read(file))
            .map_err(|error| error.in_file(path.as_ref()))
    }

    /// Reads a history, and tells its encoding and its format from its content.
    pub fn read(&self, input: impl Read) -> Result<History, ReadError> {
        let mut input = encoding::to_utf8(input, self.max_text())?;
        let mut sample = Vec::new();
        // Blank lines may come before anything that tells the format.
        while sample.trim_ascii_start().len() < SAMPLE_BYTES as usize / 2
            && sample.len() < MAX_EVENT_BYTES
            && input.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)? > 0
        {}
        let format = Format::of(&sample)?;
        let input = Cursor::new(sample).chain(input);
        let parse = match format {
            Format::Native => return native::read(self, BufReader::with_capacity(1 << 16, input)),
            Format::Edn => records::edn,
            Format::Json => records::json,
            Format::Log => records::log,
        };
        let mut builder = jepsen::Builder::new(self)?;
        parse(&encoding::read_text(input, self.max_text())?, &mut builder)?;
        builder.finish()
    }
}

enum Format {
    Native,
    Edn,
    Json,
    Log,
}

impl Format {
    fn of(sample: &[u8]) -> Result<Self, ReadError> {
        let sample = String::from_utf8_lossy(sample);
        let text = sample.trim_start();
        let first_line = text.split(['\n', '\r']).next().unwrap_or_default();
        let start: String = text
            .chars()
            .filter(|letter| !letter.is_whitespace())
            .take(3)
            .collect();
        let is_header = first_line.contains("\"txfuzz\"") || !text.contains("\"process\"");
        match start.as_bytes() {
            [] => Err(ReadError::at(1, "the file is empty")),
            [b'{'] | [b'{', b'"' | b'}', ..] if is_header => Ok(Self::Native),
            [b'{', b'"', ..] | [b'[', b'{', b'"'] => Ok(Self::Json),
            [b'{' | b'[' | b'(' | b';' | b'#', ..] => Ok(Self::Edn),
            _ if text.contains(records::LOGGER) => Ok(Self::Log),
            _ => Err(ReadError::at(
                1 + sample[..sample.len() - text.len()].matches('\n').count(),
                "not a history; the formats are txfuzz's JSON Lines, and Jepsen's EDN, JSON and log lines",
            )),
        }
    }
}
