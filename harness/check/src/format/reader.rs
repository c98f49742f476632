//! The settings and the limits under which a file is read.

use std::sync::Arc;

use super::error::ReadError;
use crate::model::kind::ModelKind;
use crate::model::object::Object;

/// How deep lists and maps may nest.
pub(super) const MAX_NESTING: usize = 128;

/// The size of the longest line, or of the largest event where events may span lines.
pub(super) const MAX_EVENT_BYTES: usize = 16 << 20;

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
    pub(super) model: Option<ModelKind>,
    pub(super) init: Option<String>,
    pub(super) objects: Option<Arc<[Object]>>,
    memory: usize,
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

    /// The size of the largest file that is held in memory as a whole.
    pub(super) fn max_text(&self) -> usize {
        self.memory / 16
    }

    pub(super) fn check_size(&self, bytes: usize, line: usize) -> Result<(), ReadError> {
        if bytes <= self.memory {
            return Ok(());
        }
        let message = format!(
            "the history is too large for a memory limit of {} MiB",
            self.memory >> 20
        );
        Err(ReadError::too_large(message).on_line(line))
    }
}
