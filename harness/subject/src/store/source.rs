//! Reads TOML files and the scenarios in them, and points at the line of a mistake.

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::entry::SubjectEntry;
use crate::error::Error;
use crate::scenario::Scenario;
use crate::thread::Thread;

/// The version of the scenario and case formats.
pub(crate) const VERSION: i64 = 1;

/// Far above any scenario that can be run.
const MAX_BYTES: u64 = 16 << 20;

pub(crate) type Lane = Vec<Spanned<String>>;

pub(crate) struct Source<'p> {
    path: &'p Path,
    text: String,
}

impl<'p> Source<'p> {
    pub fn read(path: &'p Path) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        let file = std::fs::File::open(path).map_err(Error::io("read", path))?;
        file.take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(Error::io("read", path))?;
        let text = decode(&bytes);
        let source = Self { path, text };
        if bytes.len() as u64 > MAX_BYTES {
            return Err(source.error_at(0, format!("the file is over {} MiB", MAX_BYTES >> 20)));
        }
        Ok(source)
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        #[derive(Deserialize)]
        struct Header {
            txfuzz: Option<Spanned<i64>>,
        }
        // The version comes first: a newer file may not have today's shape.
        if let Some(version) = self.deserialize::<Header>()?.txfuzz
            && *version.get_ref() != VERSION
        {
            let problem = format!("format version {version}; this txfuzz reads version {VERSION}");
            return Err(self.error(&version, problem));
        }
        self.deserialize()
    }

    fn deserialize<T: DeserializeOwned>(&self) -> Result<T, Error> {
        toml::from_str(&self.text)
            .map_err(|error| self.error_at(error.span().map_or(0, |s| s.start), error.message()))
    }

    pub fn error<T>(&self, at: &Spanned<T>, problem: impl Display) -> Error {
        self.error_at(at.span().start, problem)
    }

    pub fn error_at(&self, offset: usize, problem: impl Display) -> Error {
        Error::Malformed {
            path: self.path.to_owned(),
            line: 1 + self
                .text
                .bytes()
                .take(offset)
                .filter(|&byte| byte == b'\n')
                .count(),
            problem: problem.to_string(),
        }
    }

    /// Converts a value, and blames its line if that fails.
    pub fn convert<T, E: Display>(
        &self,
        value: &Spanned<String>,
        convert: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Error> {
        convert(value.get_ref()).map_err(|problem| self.error(value, problem))
    }

    pub fn scenario(
        &self,
        entry: &SubjectEntry,
        setup: &Lane,
        threads: &Spanned<Vec<Lane>>,
    ) -> Result<Scenario, Error> {
        if !(1..=Thread::MAX).contains(&threads.get_ref().len()) {
            return Err(self.error(
                threads,
                format!("a scenario has 1 to {} threads", Thread::MAX),
            ));
        }
        let parse = |text| self.convert(text, |text| entry.vocabulary.parse_transaction(text));
        let lanes = [setup].into_iter().chain(threads.get_ref());
        let lanes = lanes.map(|lane| lane.iter().map(parse).collect());
        Ok(Scenario {
            lanes: lanes.collect::<Result<_, _>>()?,
        })
    }
}

impl Scenario {
    /// Reads a scenario file for the subject `entry`.
    pub fn load(path: &Path, entry: &SubjectEntry) -> Result<Self, Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(rename = "txfuzz")]
            _version: Option<i64>,
            #[serde(default)]
            setup: Lane,
            threads: Spanned<Vec<Lane>>,
        }
        let source = Source::read(path)?;
        let file: File = source.parse()?;
        source.scenario(entry, &file.setup, &file.threads)
    }
}

/// UTF-8, or UTF-16 after a byte order mark. It is lossy, since a byte of a legacy code page can only
/// be in a comment, or in a name that is refused later.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let units = Vec::from_iter(pairs.iter().map(|&pair| unit(pair)));
        String::from_utf16_lossy(&units) + if odd.is_empty() { "" } else { "\u{FFFD}" }
    };
    match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn a_byte_order_mark_names_the_encoding() {
        assert_eq!(decode("aé".as_bytes()), "aé");
        assert_eq!(decode(b"\xEF\xBB\xBFa\xC3\xA9"), "aé");
        assert_eq!(decode(b"\xFF\xFEa\0\xE9\0"), "aé");
        assert_eq!(decode(b"\xFE\xFF\0a\0\xE9"), "aé");
        assert_eq!(decode(b"a\xE9"), "a\u{FFFD}");
        assert_eq!(decode(b"\xFF\xFEa\0b"), "a\u{FFFD}");
    }
}
