//! History files: recognising them, reading them and writing them.

mod edn;
mod encoding;
mod jepsen;
mod native;
mod records;
mod threads;
mod write;

use std::fmt;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{History, ModelKind, Object, SpecError};

/// How deep lists and maps may nest.
const MAX_NESTING: usize = 128;

/// The size of the longest line, or of the largest event where events may span lines.
const MAX_EVENT_BYTES: usize = 16 << 20;

/// How much of a file is looked at to tell its format.
const SAMPLE_BYTES: u64 = 64 << 10;

/// Reads history files: the native format, and those of Jepsen and Porcupine.
///
/// ```
/// use txfuzz_check::{ModelKind, Reader};
///
/// let file = "{:process 0, :type :invoke, :f :write, :value 3}
///             {:process 0, :type :ok, :f :write, :value 3}";
/// let history = Reader::new().model(ModelKind::CasRegister).read(file.as_bytes())?;
/// assert_eq!(history.transactions().len(), 1);
/// # Ok::<(), txfuzz_check::ReadError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reader {
    model: Option<ModelKind>,
    init: Option<String>,
    objects: Option<Arc<[Object]>>,
    memory: usize,
}

/// Why a file is not a history, or not a spec.
#[derive(Debug)]
pub struct ReadError {
    path: Option<PathBuf>,
    line: Option<usize>,
    column: Option<usize>,
    message: String,
    too_large: bool,
}

impl Default for Reader {
    fn default() -> Self {
        Self {
            model: None,
            init: None,
            objects: None,
            memory: 4 << 30,
        }
    }
}

impl Reader {
    /// A reader of native files with built-in models.
    pub fn new() -> Self {
        Self::default()
    }

    /// The model of Jepsen and Porcupine files, which do not name one: one of [`ModelKind::JEPSEN`].
    #[must_use]
    pub fn model(self, model: ModelKind) -> Self {
        Self {
            model: Some(model),
            ..self
        }
    }

    /// The initial values for such files, as JSON: `{"x": 0}`, or a single value for one register.
    #[must_use]
    pub fn init(self, json: impl Into<String>) -> Self {
        Self {
            init: Some(json.into()),
            ..self
        }
    }

    /// The objects that stand in for those of a native file which follow a user's model.
    #[must_use]
    pub fn objects(self, objects: impl Into<Arc<[Object]>>) -> Self {
        Self {
            objects: Some(objects.into()),
            ..self
        }
    }

    /// Refuses a file that could not be checked within so much memory. The default is 4 GiB.
    #[must_use]
    pub fn memory_limit(self, bytes: usize) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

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

    /// The size of the largest file that is held in memory as a whole.
    fn max_text(&self) -> usize {
        self.memory / 16
    }

    fn check_size(&self, bytes: usize, line: usize) -> Result<(), ReadError> {
        if bytes <= self.memory {
            return Ok(());
        }
        let message = format!(
            "the history is too large for a memory limit of {} MiB",
            self.memory >> 20
        );
        Err(ReadError {
            line: Some(line),
            ..ReadError::too_large(message)
        })
    }
}

/// The text of a small file in any encoding that histories may have.
pub(crate) fn read_source(path: &Path, limit: usize) -> Result<String, ReadError> {
    let read = || encoding::read_text(encoding::to_utf8(File::open(path)?, 2 * limit)?, limit);
    read().map_err(|error| error.in_file(path))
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

impl ReadError {
    fn at(line: usize, message: impl ToString) -> Self {
        Self {
            line: Some(line),
            ..Self::new(message)
        }
    }

    fn new(message: impl ToString) -> Self {
        Self {
            path: None,
            line: None,
            column: None,
            message: message.to_string(),
            too_large: false,
        }
    }

    fn too_large(message: String) -> Self {
        Self {
            too_large: true,
            ..Self::new(message)
        }
    }

    /// A JSON error in a text whose first line is `line` of the file.
    fn of_json(line: usize, error: &serde_json::Error) -> Self {
        let message = error.to_string();
        let cause = message
            .rsplit_once(" at line ")
            .map_or(&*message, |(cause, _)| cause);
        let cause: String = cause.chars().take(200).collect();
        let hint = if error.is_eof() {
            "; it looks cut short"
        } else {
            ""
        };
        Self::at(
            line + error.line().saturating_sub(1),
            format!("{cause} at column {}{hint}", error.column()),
        )
    }

    pub(crate) fn of_spec(error: &SpecError) -> Self {
        Self {
            column: Some(error.column()),
            ..Self::at(error.line(), error.message())
        }
    }

    /// The same error, naming the file.
    #[must_use]
    pub fn in_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            path: Some(path.into()),
            ..self
        }
    }

    /// Whether the file may well be a history, but one beyond the memory limit.
    pub fn is_too_large(&self) -> bool {
        self.too_large
    }

    /// The line at fault, counting from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        Self::new(error)
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let column = self
            .column
            .map(|column| format!(":{column}"))
            .unwrap_or_default();
        match (&self.path, self.line) {
            (Some(path), Some(line)) => write!(f, "{}:{line}{column}: ", path.display())?,
            (Some(path), None) => write!(f, "{}: ", path.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for ReadError {}
