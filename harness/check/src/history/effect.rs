//! What a recorded operation shows about the state, and what it leaves there.

use super::History;
use crate::event::Op;
use crate::model::kind::{Access, ModelKind, NULL, TRUE};
use crate::model::operation::Param;
use crate::value::Value;

impl History {
    /// The object and the key that `op` touches.
    pub(crate) fn place<'a>(&self, op: &'a Op) -> (usize, &'a Value) {
        (op.object(), self.access(op).0)
    }

    /// The value that `op` found in its cell, or the item that it dequeued, if its result tells.
    pub(crate) fn seen<'a>(&self, op: &'a Op) -> Option<&'a Value> {
        let binary = matches!(
            self.objects()[op.object()].kind(),
            ModelKind::Set | ModelKind::Mutex
        );
        match (self.access(op).1, op.result()?) {
            (Access::Dequeue, Value::Null) => None,
            (Access::Read | Access::Replace(_) | Access::Fill(_) | Access::Dequeue, result) => {
                Some(result)
            }
            (Access::Cas(old, _), Value::Bool(true)) => Some(old),
            (Access::Cas(_, new), Value::Bool(false)) if binary => Some(new),
            (Access::Has, Value::Bool(true)) if binary => Some(&TRUE),
            (Access::Has, Value::Bool(false)) => Some(&NULL),
            _ => None,
        }
    }

    /// The value or item that `op` stored, or may have stored if its result is unknown.
    pub(crate) fn stored<'a>(&self, op: &'a Op) -> Option<&'a Value> {
        match (self.access(op).1, op.result()) {
            (Access::Replace(Value::Null), Some(Value::Null)) => None,
            (
                Access::Write(new)
                | Access::Replace(new)
                | Access::Append(new)
                | Access::Enqueue(new),
                _,
            )
            | (Access::Fill(new), None | Some(Value::Null))
            | (Access::Cas(_, new), None | Some(Value::Bool(true))) => Some(new),
            _ => None,
        }
    }

    /// Whether the result of `effect` shows something that `cause` stored. Absence shows nothing.
    pub(crate) fn shows(&self, cause: &Op, effect: &Op) -> bool {
        if self.place(cause) != self.place(effect) {
            return false;
        }
        let object = &self.objects()[cause.object()];
        if object.kind() == ModelKind::Custom {
            let mut args = object.signatures()[cause.operation()]
                .params
                .iter()
                .zip(cause.args());
            return args.any(|(param, arg)| *param == Param::Item && effect.result() == Some(arg));
        }
        match (object.kind(), self.stored(cause), self.seen(effect)) {
            (_, None | Some(Value::Null), _) => false,
            (ModelKind::ListAppend, Some(item), Some(Value::List(items))) => items.contains(item),
            (ModelKind::Kv, Some(Value::Str(part)), Some(Value::Str(text))) => {
                text.contains(part.as_str())
            }
            (_, stored, Some(seen)) => stored == Some(seen),
            (_, _, None) => {
                matches!(self.access(effect).1, Access::Has) && effect.result() == Some(&TRUE)
            }
        }
    }
}
