//! Turns Jepsen's invocations and completions into transactions.
//!
//! `:ok` commits and `:fail` aborts. After `:info`, or with no completion, the commit stays
//! pending for ever, with the arguments of the invocation and no results.

use std::collections::BTreeMap;

use super::error::ReadError;
use super::reader::Reader;
use super::threads::Threads;
use crate::condition::position_of;
use crate::event::{Event, Op};
use crate::history::History;
use crate::model::kind::ModelKind;
use crate::model::object::Object;
use crate::value::Value;

/// A field of an event. One that holds something strange is an error only if it is needed.
type Field = Option<Result<Value, String>>;

pub(super) struct Record {
    process: Field,
    kind: Field,
    function: Field,
    key: Field,
    value: Field,
}

impl Record {
    pub fn new(field: impl Fn(&'static str) -> Field) -> Self {
        Self {
            process: field("process"),
            kind: field("type"),
            function: field("f"),
            key: field("key"),
            value: field("value"),
        }
    }
}

/// The value of a field, which is null if it is missing.
fn get(name: &str, field: &Field) -> Result<Value, String> {
    field
        .clone()
        .unwrap_or(Ok(Value::Null))
        .map_err(|cause| format!("in the {name}: {cause}"))
}

struct Invocation {
    line: usize,
    thread: u32,
    record: Record,
    ops: Vec<Op>,
}

pub(super) struct Builder<'r> {
    reader: &'r Reader,
    model: ModelKind,
    history: History,
    threads: Threads,
    /// By process.
    open: BTreeMap<Value, Invocation>,
}

impl<'r> Builder<'r> {
    pub fn new(reader: &'r Reader) -> Result<Self, ReadError> {
        let Some(model) = reader
            .model
            .filter(|model| ModelKind::JEPSEN.contains(model))
        else {
            let choices = ModelKind::JEPSEN.map(ModelKind::name).join(", ");
            return Err(ReadError::new(format!(
                "a Jepsen or Porcupine history needs --model; the choices are {choices}"
            )));
        };
        let name = match model {
            ModelKind::CasRegister => "register",
            ModelKind::Mutex => "mutex",
            _ => "db",
        };
        let init = reader
            .init
            .as_deref()
            .map_or(Ok(Vec::new()), |json| initial_pairs(model, json));
        let object = init.and_then(|pairs| Object::built_in(name, model).holding(pairs));
        let object = object.map_err(|message| ReadError::new(format!("--init: {message}")))?;
        Ok(Self {
            reader,
            model,
            history: History::new([object].into()),
            threads: Threads::default(),
            open: BTreeMap::new(),
        })
    }

    pub fn add(&mut self, line: usize, record: Record) -> Result<(), ReadError> {
        self.try_add(line, record)
            .map_err(|message| ReadError::at(line, message))?;
        self.reader.check_size(self.history.footprint(), line)
    }

    pub fn finish(mut self) -> Result<History, ReadError> {
        for Invocation {
            line, thread, ops, ..
        } in std::mem::take(&mut self.open).into_values()
        {
            self.close(line, thread, ops, Event::TryCommit)
                .map_err(|message| ReadError::at(line, message))?;
        }
        Ok(self.history)
    }

    fn try_add(&mut self, line: usize, record: Record) -> Result<(), String> {
        let process = match get("process", &record.process)? {
            Value::Null => return Err("the event has no process".to_owned()),
            process if process.as_str() == Some("nemesis") => return Ok(()),
            process => process,
        };
        let kind = get("type", &record.kind)?;
        let kind = kind.as_str().ok_or("the event has no type")?;
        position_of("type", kind, ["invoke", "ok", "fail", "info"])
            .map_err(|error| error.to_string())?;
        match (kind, self.open.remove(&process)) {
            ("invoke", Some(open)) => Err(format!(
                "process {process} invokes again, but its call on line {} is still open",
                open.line
            )),
            ("invoke", None) => self.invoke(line, process, record),
            (_, None) => Err(format!(
                "process {process} completes a call that it has not invoked"
            )),
            ("ok", Some(open)) => {
                let ops = self.completed_ops(open.record, record)?.unwrap_or(open.ops);
                self.close(line, open.thread, ops, Event::Commit)
            }
            ("fail", Some(open)) => self.close(line, open.thread, open.ops, Event::Abort),
            (_, Some(open)) => {
                // The call may go on for ever, so anything more from this process is another thread's.
                self.threads.renumber(&process);
                self.close(line, open.thread, open.ops, Event::TryCommit)
            }
        }
    }

    fn invoke(&mut self, line: usize, process: Value, record: Record) -> Result<(), String> {
        let (thread, ops) = (self.threads.number(&process), self.ops(&record, false)?);
        self.open.insert(
            process,
            Invocation {
                line,
                thread,
                record,
                ops,
            },
        );
        self.history
            .push_at(line, thread, Event::Begin)
            .map_err(|error| error.to_string())
    }

    fn close(
        &mut self,
        line: usize,
        thread: u32,
        ops: Vec<Op>,
        ending: Event,
    ) -> Result<(), String> {
        let mut events = ops.into_iter().map(Event::Op).chain([ending]);
        events
            .try_for_each(|event| self.history.push_at(line, thread, event))
            .map_err(|error| error.to_string())
    }

    /// The operations with their results, unless the completion of a transaction leaves them out.
    fn completed_ops(
        &self,
        invocation: Record,
        completion: Record,
    ) -> Result<Option<Vec<Op>>, String> {
        if let (Some(invoked), Some(completed)) = (&invocation.function, &completion.function)
            && invoked != completed
        {
            return Err("the completion names another function than its invocation".to_owned());
        }
        let function = completion.function.or(invocation.function);
        let reads = matches!(get("f", &function)?.as_str(), Some("read" | "get"));
        let value = match completion.value {
            None | Some(Ok(Value::Null)) if self.is_transactional() => return Ok(None),
            None | Some(Ok(Value::Null)) if !reads => invocation.value,
            value => value,
        };
        self.ops(
            &Record {
                function,
                key: completion.key.or(invocation.key),
                value,
                ..completion
            },
            true,
        )
        .map(Some)
    }

    fn is_transactional(&self) -> bool {
        matches!(
            self.model,
            ModelKind::MultiRegister | ModelKind::ListAppend | ModelKind::RwRegister
        )
    }

    fn ops(&self, record: &Record, completed: bool) -> Result<Vec<Op>, String> {
        if !self.is_transactional() {
            let function = get("f", &record.function)?;
            let key = (self.model == ModelKind::Kv)
                .then(|| get("key", &record.key))
                .transpose()?;
            return Ok(vec![self.op(
                &function,
                key,
                || get("value", &record.value),
                completed,
            )?]);
        }
        let shape = || {
            format!(
                "a {} value must be a list of [function key value]; is --model right?",
                self.model
            )
        };
        let value = get("value", &record.value)?;
        let micro_op = |micro_op: &Value| match micro_op.as_list() {
            Some([function, key, value]) => {
                self.op(function, Some(key.clone()), || Ok(value.clone()), completed)
            }
            _ => Err(shape()),
        };
        value
            .as_list()
            .ok_or_else(shape)?
            .iter()
            .map(micro_op)
            .collect()
    }

    fn op(
        &self,
        function: &Value,
        key: Option<Value>,
        value: impl Fn() -> Result<Value, String>,
        completed: bool,
    ) -> Result<Op, String> {
        let name = match function.as_str().ok_or("the event names no function")? {
            "r" => "read",
            "w" => "write",
            name => name,
        };
        let names = self.history.objects()[0]
            .signatures()
            .iter()
            .map(|signature| &*signature.name);
        let operation = position_of("function", name, names)
            .map_err(|error| format!("{error} in the {} model", self.model))?;
        let (args, result) = match name {
            "read" | "get" if !completed => (Vec::new(), Value::Null),
            "read" | "get" => match value()? {
                Value::Null => (Vec::new(), self.model.blank().clone()),
                value => (Vec::new(), value),
            },
            "acquire" | "release" => (Vec::new(), true.into()),
            "cas" => (
                value()?
                    .as_list()
                    .filter(|pair| pair.len() == 2)
                    .ok_or("the value of a cas must be [old new]")?
                    .to_vec(),
                true.into(),
            ),
            _ => (vec![value()?], Value::Null),
        };
        if self.model == ModelKind::CasRegister
            && args
                .iter()
                .chain([&result])
                .any(|value| value.as_list().is_some())
        {
            return Err(
                "a cas-register holds one plain value; split a history of independent keys by key"
                    .to_owned(),
            );
        }
        if key == Some(Value::Null) {
            return Err("the operation has no key".to_owned());
        }
        Ok(Op::new(
            0,
            operation,
            key.into_iter().chain(args),
            completed.then_some(result),
        ))
    }
}

/// The `[key, value]` pairs that the JSON of `--init` stands for.
fn initial_pairs(model: ModelKind, json: &str) -> Result<Vec<Value>, String> {
    let pair = |key: Value, value: Value| Value::from(vec![key, value]);
    if matches!(model, ModelKind::CasRegister | ModelKind::Mutex) {
        let value = serde_json::from_str(json)
            .map_err(|error| format!("{error}; a {model} takes a single value"))?;
        return Ok(vec![pair(Value::Null, value)]);
    }
    let fields: BTreeMap<String, Value> = serde_json::from_str(json)
        .map_err(|error| format!(r#"{error}; give an object such as {{"x":0,"y":0}}"#))?;
    // JSON has only strings for keys, so "1" stands for the integer too.
    let keys = |key: &str| {
        [Some(key.into()), key.parse().ok().map(Value::Int)]
            .into_iter()
            .flatten()
    };
    Ok(fields
        .iter()
        .flat_map(|(key, value)| keys(key).map(|key| pair(key, value.clone())))
        .collect())
}
