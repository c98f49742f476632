//! The sequential behaviour of every model, written for clarity. The searches use faster forms.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::sync::Arc;

use super::custom::Custom;
use super::kind::{Access, ModelKind};
use crate::value::Value;

/// The state of one object between two operations.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub(crate) kind: ModelKind,
    pub(crate) contents: Contents,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Contents {
    /// Only the cells that are not blank, so that equal states compare equal.
    Cells(BTreeMap<Value, Value>),
    Queue(VecDeque<Value>),
    Custom(Custom),
}

impl State {
    /// Runs the operation with the `operation`th signature, and returns its result.
    pub fn apply(&mut self, operation: usize, args: &[Value]) -> Value {
        let (key, access) = self.kind.access(operation, args);
        match (&mut self.contents, access) {
            (Contents::Custom(model), _) => model.0.call(operation, args),
            (Contents::Queue(items), Access::Enqueue(item)) => {
                items.push_back(item.clone());
                Value::Null
            }
            (Contents::Queue(items), Access::Dequeue) => items.pop_front().into(),
            (Contents::Queue(items), _) => items.is_empty().into(),
            (Contents::Cells(cells), _) => {
                let blank = self.kind.blank();
                let cell = cells.entry(key.clone()).or_insert_with(|| blank.clone());
                let result = access.apply(cell);
                if cell == blank {
                    cells.remove(key);
                }
                result
            }
        }
    }

    /// A copy that is only good for operations on `keys`.
    pub(crate) fn excerpt<'a>(&self, keys: impl Iterator<Item = &'a Value>) -> Self {
        let Contents::Cells(cells) = &self.contents else {
            return self.clone();
        };
        let kept = keys.filter_map(|key| Some((key.clone(), cells.get(key)?.clone())));
        Self {
            kind: self.kind,
            contents: Contents::Cells(kept.collect()),
        }
    }

    /// What the cell under `key` holds, if the model has cells.
    pub(crate) fn cell(&self, key: &Value) -> Option<&Value> {
        match &self.contents {
            Contents::Cells(cells) => Some(cells.get(key).unwrap_or(self.kind.blank())),
            _ => None,
        }
    }

    /// Whether this is a built-in model with nothing in it.
    #[inline]
    pub(crate) fn is_blank(&self) -> bool {
        match &self.contents {
            Contents::Cells(cells) => cells.is_empty(),
            Contents::Queue(items) => items.is_empty(),
            Contents::Custom(_) => false,
        }
    }

    /// The other states that a user's model may slip into just before this operation.
    pub fn alternatives(&self, operation: usize, args: &[Value]) -> Vec<Self> {
        let Contents::Custom(model) = &self.contents else {
            return Vec::new();
        };
        let wrap = |model| Self {
            kind: self.kind,
            contents: Contents::Custom(Custom(model)),
        };
        model
            .0
            .slips(operation, args)
            .into_iter()
            .map(wrap)
            .collect()
    }
}

impl Access<'_> {
    /// Runs the access on a cell, and returns the result.
    pub(crate) fn apply(self, cell: &mut Value) -> Value {
        match self {
            Self::Read => return cell.clone(),
            Self::Has => return (*cell != Value::Null).into(),
            Self::Replace(new) => return std::mem::replace(cell, new.clone()),
            Self::Fill(_) if *cell != Value::Null => return cell.clone(),
            Self::Cas(old, _) if cell != old => return false.into(),
            Self::Cas(_, new) => {
                *cell = new.clone();
                return true.into();
            }
            Self::Write(new) | Self::Fill(new) => *cell = new.clone(),
            Self::Append(item) => match cell {
                Value::Str(text) => Arc::make_mut(text).push_str(item.as_str().unwrap_or("")),
                Value::List(items) => Arc::make_mut(items).push(item.clone()),
                _ => unreachable!("only strings and lists are appended to"),
            },
            Self::Enqueue(_) | Self::Dequeue | Self::IsEmpty | Self::Opaque => {
                unreachable!("{self:?} is not an access to a cell")
            }
        }
        Value::Null
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn joined<T: ToString>(items: impl Iterator<Item = T>) -> String {
            Vec::from_iter(items.map(|item| item.to_string())).join(", ")
        }
        match (&self.contents, self.kind) {
            (Contents::Custom(model), _) => write!(f, "{:?}", model.0),
            (Contents::Queue(items), _) => write!(f, "[{}]", joined(items.iter())),
            (Contents::Cells(cells), ModelKind::Set) => write!(f, "{{{}}}", joined(cells.keys())),
            (Contents::Cells(cells), ModelKind::Mutex) => {
                f.write_str(if cells.is_empty() { "free" } else { "held" })
            }
            (Contents::Cells(cells), ModelKind::CasRegister) => {
                write!(f, "{}", cells.values().next().unwrap_or(&Value::Null))
            }
            (Contents::Cells(cells), _) => {
                let pairs = cells.iter().map(|(key, value)| format!("{key}: {value}"));
                write!(f, "{{{}}}", joined(pairs))
            }
        }
    }
}
