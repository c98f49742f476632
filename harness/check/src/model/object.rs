//! A named instance of a model.

use super::custom::{Custom, Model};
use super::kind::ModelKind;
use super::operation::{Operation, Signature, kebab_case};
use super::state::{Contents, State};
use crate::event::Op;
use crate::value::Value;

/// One shared object of a history: its name, its model and its initial state.
#[derive(Clone, Debug)]
pub struct Object {
    name: String,
    model_name: &'static str,
    signatures: Vec<Signature>,
    pub(crate) initial: State,
}

impl Object {
    pub(crate) fn built_in(name: &str, kind: ModelKind) -> Self {
        let contents = match kind {
            ModelKind::Queue => Contents::Queue(Default::default()),
            _ => Contents::Cells(Default::default()),
        };
        Self {
            name: name.to_owned(),
            model_name: kind.name(),
            signatures: kind.signatures(),
            initial: State { kind, contents },
        }
    }

    pub(super) fn custom<M: Model>() -> Self {
        let path = std::any::type_name::<M>();
        let path = path.split_once('<').map_or(path, |(path, _)| path);
        let model_name = path.rsplit_once("::").map_or(path, |(_, name)| name);
        let contents = Contents::Custom(Custom(Box::new(M::default())));
        Self {
            name: kebab_case(model_name),
            model_name,
            signatures: M::Op::signatures(),
            initial: State {
                kind: ModelKind::Custom,
                contents,
            },
        }
    }

    /// The same built-in object, starting with `init`: keys, items, or `[key, value]` pairs.
    pub(crate) fn holding(mut self, init: Vec<Value>) -> Result<Self, String> {
        let kind = self.kind();
        let plain = |value: &Value| match kind.demands(0, value) {
            Some(demand) => Err(format!("each key and value in `init` must be {demand}")),
            None => Ok(value.clone()),
        };
        for entry in &init {
            let cells = match &mut self.initial.contents {
                Contents::Cells(cells) => cells,
                Contents::Queue(items) => {
                    items.push_back(plain(entry)?);
                    continue;
                }
                Contents::Custom(_) => unreachable!("a user's model starts as its default"),
            };
            let (key, value) = match (kind, entry.as_list()) {
                (ModelKind::Set, _) => (plain(entry)?, Value::Bool(true)),
                (ModelKind::Kv, Some([_, value])) if value.as_str().is_none() => {
                    return Err("a kv holds strings".to_owned());
                }
                (ModelKind::ListAppend, Some([_, value])) if value.as_list().is_none() => {
                    return Err("a list-append holds lists".to_owned());
                }
                (ModelKind::Mutex, Some([key, Value::Bool(held)])) => {
                    (key.clone(), held.then_some(true).into())
                }
                (ModelKind::Mutex, _) => {
                    return Err("a mutex starts as true (held) or false".to_owned());
                }
                (_, Some([key, value])) => (plain(key)?, plain(value)?),
                _ => {
                    return Err(format!(
                        "the `init` of a {kind} is a list of [key, value] pairs"
                    ));
                }
            };
            if value == *kind.blank() {
                cells.remove(&key)
            } else {
                cells.insert(key, value)
            };
        }
        Ok(self)
    }

    /// The same object under another name.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// The name by which operations refer to it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Which model it follows.
    #[inline]
    pub fn kind(&self) -> ModelKind {
        self.initial.kind
    }

    /// The name of its model; for a user's [`Model`], the name of the type.
    pub fn model_name(&self) -> &str {
        self.model_name
    }

    /// Its operations.
    #[inline]
    pub fn signatures(&self) -> &[Signature] {
        &self.signatures
    }

    /// Its state before the first transaction.
    pub fn initial_state(&self) -> State {
        self.initial.clone()
    }

    #[inline]
    pub(crate) fn accepts(&self, op: &Op) -> bool {
        let signature = self.signatures.get(op.operation());
        signature.is_some_and(|signature| signature.params.len() == op.arity())
            && self.misfit(op).is_none()
    }

    #[inline]
    fn misfit(&self, op: &Op) -> Option<(usize, &'static str)> {
        let mut args = op.args().iter().enumerate();
        args.find_map(|(index, arg)| Some((index, self.kind().demands(index, arg)?)))
    }

    /// Why [`Self::accepts`] refused `op`.
    #[cold]
    pub(crate) fn objection(&self, op: &Op) -> String {
        let Some(Signature { name, params }) = self.signatures.get(op.operation()) else {
            return format!(
                "a {} has no operation with index {}",
                self.model_name,
                op.operation()
            );
        };
        match self.misfit(op) {
            Some((index, demand)) if params.len() == op.arity() => {
                format!("argument {} of `{name}` must be {demand}", index + 1)
            }
            _ => {
                let plural = if params.len() == 1 { "" } else { "s" };
                format!(
                    "`{name}` takes {} argument{plural}, not {}",
                    params.len(),
                    op.arity()
                )
            }
        }
    }
}
