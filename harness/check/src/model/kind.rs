//! The built-in models, and the few primitive accesses that their operations come down to.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use super::built_in::{MapOp, MemoryOp, QueueOp, SetOp};
use super::operation::{Operation, Param, Signature};
use crate::condition::{UnknownName, position_of};
use crate::value::Value;

/// Which model an object follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ModelKind {
    /// See [`SetOp`].
    Set,
    /// See [`MapOp`].
    Map,
    /// See [`QueueOp`].
    Queue,
    /// See [`MemoryOp`].
    Memory,
    /// Jepsen's single register, null at first: `read()`, `write(v)`, `cas(old, new)`.
    CasRegister,
    /// Knossos's registers, null at first: `read(k)`, `write(k, v)`.
    MultiRegister,
    /// A lock that anyone may release: `acquire()` and `release()` return whether they succeeded.
    Mutex,
    /// Porcupine's strings, empty at first: `get(k)`, `put(k, v)`, `append(k, v)`.
    Kv,
    /// Elle's lists, empty at first: `read(k)`, `append(k, v)`.
    ListAppend,
    /// Elle's registers, null at first: `read(k)`, `write(k, v)`.
    RwRegister,
    /// A user's [`Model`](crate::Model).
    Custom,
}

/// What an operation does to the one cell or queue that it touches.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Access<'a> {
    /// Returns the value.
    Read,
    /// Returns whether the value is not null.
    Has,
    /// Stores a value; returns null.
    Write(&'a Value),
    /// Stores a value; returns the old one.
    Replace(&'a Value),
    /// Stores a value if the old one is null; returns the old one.
    Fill(&'a Value),
    /// Stores the second value if the old one is the first; returns whether it was.
    Cas(&'a Value, &'a Value),
    /// Extends a string or a list; returns null.
    Append(&'a Value),
    Enqueue(&'a Value),
    Dequeue,
    IsEmpty,
    /// Only the user's model knows.
    Opaque,
}

impl Access<'_> {
    /// Whether the state decides if it writes.
    pub(crate) fn is_conditional(self) -> bool {
        matches!(
            self,
            Self::Cas(..) | Self::Fill(_) | Self::Replace(Value::Null)
        )
    }
}

/// The content of an absent key, and of a key that is in a set.
pub(crate) static NULL: Value = Value::Null;
pub(crate) static TRUE: Value = Value::Bool(true);

impl ModelKind {
    /// The models that Jepsen and Porcupine files can follow.
    pub const JEPSEN: [Self; 6] = [
        Self::CasRegister,
        Self::MultiRegister,
        Self::Mutex,
        Self::Kv,
        Self::ListAppend,
        Self::RwRegister,
    ];

    /// The name in files and on the command line, such as `list-append`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Set => "set",
            Self::Map => "map",
            Self::Queue => "queue",
            Self::Memory => "memory",
            Self::CasRegister => "cas-register",
            Self::MultiRegister => "multi-register",
            Self::Mutex => "mutex",
            Self::Kv => "kv",
            Self::ListAppend => "list-append",
            Self::RwRegister => "rw-register",
            Self::Custom => "custom",
        }
    }

    /// Whether the state is a collection of independent cells, each under a key.
    pub fn is_keyed(self) -> bool {
        !matches!(self, Self::Queue | Self::Custom)
    }

    pub(crate) fn signatures(self) -> Vec<Signature> {
        use Param::{Item, Key, Number};
        let table: &[(&str, &'static [Param])] = match self {
            Self::Set => return SetOp::signatures(),
            Self::Map => return MapOp::signatures(),
            Self::Queue => return QueueOp::signatures(),
            Self::Memory => return MemoryOp::signatures(),
            Self::CasRegister => &[("read", &[]), ("write", &[Item]), ("cas", &[Number, Item])],
            Self::MultiRegister | Self::RwRegister => &[("read", &[Key]), ("write", &[Key, Item])],
            Self::Mutex => &[("acquire", &[]), ("release", &[])],
            Self::Kv => &[
                ("get", &[Key]),
                ("put", &[Key, Item]),
                ("append", &[Key, Item]),
            ],
            Self::ListAppend => &[("read", &[Key]), ("append", &[Key, Item])],
            Self::Custom => &[],
        };
        table
            .iter()
            .map(|(name, params)| Signature::of_variant(name, params))
            .collect()
    }

    /// What a cell holds until it is written.
    #[inline]
    pub(crate) fn blank(self) -> &'static Value {
        static ZERO: Value = Value::Int(0);
        static NO_TEXT: LazyLock<Value> = LazyLock::new(|| "".into());
        static NO_ITEMS: LazyLock<Value> = LazyLock::new(|| Vec::<Value>::new().into());
        match self {
            Self::Memory => &ZERO,
            Self::Kv => &NO_TEXT,
            Self::ListAppend => &NO_ITEMS,
            _ => &NULL,
        }
    }

    /// The key that an operation touches (null where there is just one), and how.
    #[inline]
    pub(crate) fn access(self, operation: usize, args: &[Value]) -> (&Value, Access<'_>) {
        let arg = |index| args.get(index).unwrap_or(&NULL);
        match (self, operation) {
            (Self::Custom, _) => (&NULL, Access::Opaque),
            (Self::Queue, 0) => (&NULL, Access::Enqueue(arg(0))),
            (Self::Queue, 1) => (&NULL, Access::Dequeue),
            (Self::Queue, _) => (&NULL, Access::IsEmpty),
            (Self::CasRegister, 0) => (&NULL, Access::Read),
            (Self::CasRegister, 1) => (&NULL, Access::Write(arg(0))),
            (Self::CasRegister, _) => (&NULL, Access::Cas(arg(0), arg(1))),
            (Self::Mutex, 0) => (&NULL, Access::Cas(&NULL, &TRUE)),
            (Self::Mutex, _) => (&NULL, Access::Cas(&TRUE, &NULL)),
            (Self::Set, 0) => (arg(0), Access::Cas(&NULL, &TRUE)),
            (Self::Set, 1) => (arg(0), Access::Cas(&TRUE, &NULL)),
            (Self::Map, 0) => (arg(0), Access::Replace(arg(1))),
            (Self::Map, 1) => (arg(0), Access::Fill(arg(1))),
            (Self::Map, 2) => (arg(0), Access::Replace(&NULL)),
            (Self::Map, 3) | (_, 0) => (arg(0), Access::Read),
            (Self::Set | Self::Map, _) => (arg(0), Access::Has),
            (Self::ListAppend, _) | (Self::Kv, 2) => (arg(0), Access::Append(arg(1))),
            (_, 1) => (arg(0), Access::Write(arg(1))),
            (_, _) => (arg(0), Access::Cas(arg(1), arg(2))),
        }
    }

    /// What the `index`th argument of an operation must be, unless `arg` is just that.
    #[inline]
    pub(crate) fn demands(self, index: usize, arg: &Value) -> Option<&'static str> {
        match (self, arg) {
            (_, Value::Str(_)) if self != Self::Custom => None,
            (Self::Kv, _) if index == 1 => Some("a string"),
            (_, Value::Int(_)) => None,
            (Self::Custom, _) => Some("an integer"),
            (Self::Set | Self::Map | Self::Queue | Self::Memory, _) => {
                Some("an integer or a string")
            }
            _ => None,
        }
    }
}

impl fmt::Display for ModelKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Parses the name of a built-in model.
impl FromStr for ModelKind {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let kinds = [
            &[Self::Set, Self::Map, Self::Queue, Self::Memory][..],
            &Self::JEPSEN,
        ]
        .concat();
        position_of("model", name, kinds.iter().map(|kind| kind.name())).map(|index| kinds[index])
    }
}
