//! Reads the native format.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::BufRead;

use serde::{Deserialize, Deserializer};
use smallvec::SmallVec;

use super::encoding::Lines;
use super::error::ReadError;
use super::reader::Reader;
use super::threads::Threads;
use super::write::VERSION;
use crate::condition::position_of;
use crate::event::{Event, Op};
use crate::history::History;
use crate::model::kind::ModelKind;
use crate::model::object::Object;
use crate::value::Value;

const EXAMPLE: &str = r#"{"txfuzz":1,"objects":{"s":{"model":"set"}}}"#;

/// A line this long holds a string or a list, which takes memory of its own.
const LONG_LINE: usize = 160;

#[derive(Deserialize)]
#[serde(expecting = "a header")]
struct Version {
    txfuzz: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Header {
    objects: BTreeMap<String, Declaration>,
    #[serde(rename = "barrier-thread")]
    barrier_thread: Option<Value>,
}

#[derive(Deserialize)]
#[serde(expecting = r#"an object such as {"model":"set"}"#)]
struct Declaration {
    model: String,
    init: Option<Vec<Value>>,
    #[serde(default)]
    custom: bool,
}

/// Lets serde borrow a string from inside an `Option`.
#[derive(Deserialize)]
#[serde(transparent)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize)]
#[serde(expecting = r#"an event such as {"thread":0,"event":"begin"}"#)]
struct Line<'a> {
    thread: Value,
    #[serde(borrow)]
    event: Name<'a>,
    #[serde(borrow)]
    object: Option<Name<'a>>,
    #[serde(borrow)]
    op: Option<Name<'a>>,
    args: Option<SmallVec<[Value; 3]>>,
    #[serde(default, deserialize_with = "present")]
    result: Option<Value>,
}

/// A result of null is known; only a missing one is not.
fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}

pub(super) fn read(reader: &Reader, input: impl BufRead) -> Result<History, ReadError> {
    let mut lines = Lines::new(input);
    let (number, header) = lines
        .next()?
        .ok_or_else(|| ReadError::at(1, "the file is empty"))?;
    let header = Header::parse(reader, number, header)?;
    let (mut threads, mut extra) = (Threads::default(), 0);
    let mut number_of = |thread: &Value, key: &str, line: usize| match thread {
        Value::Int(_) | Value::Str(_) => Ok(threads.number(thread)),
        _ => Err(ReadError::at(
            line,
            format!("`{key}` must be an integer or a string"),
        )),
    };
    let barrier_thread = (header.barrier_thread.as_ref())
        .map(|thread| number_of(thread, "barrier-thread", number))
        .transpose()?;
    let objects = header.objects(reader, number)?;
    let mut history = History::new(objects.into()).with_barrier_thread(barrier_thread);
    while let Some((number, text)) = lines.next()? {
        let line: Line =
            serde_json::from_str(text).map_err(|error| ReadError::of_json(number, &error))?;
        let thread = number_of(&line.thread, "thread", number)?;
        let event = line
            .event(history.objects())
            .map_err(|message| ReadError::at(number, message))?;
        history
            .push_at(number, thread, event)
            .map_err(|error| ReadError::at(number, error))?;
        extra += 8 * text.len().saturating_sub(LONG_LINE);
        reader.check_size(history.footprint() + extra, number)?;
    }
    Ok(history)
}

impl Header {
    fn parse(reader: &Reader, number: usize, text: &str) -> Result<Self, ReadError> {
        let malformed = |error| ReadError::of_json(number, &error);
        let message = match serde_json::from_str::<Version>(text)
            .map_err(malformed)?
            .txfuzz
        {
            None => format!("the first line must be a header such as {EXAMPLE}"),
            Some(version) if version != VERSION => {
                format!(
                    "the format version is {:.20}, and this txfuzz reads only version {VERSION}",
                    version.to_string()
                )
            }
            Some(_) if reader.init.is_some() => {
                "--init is for Jepsen files; this file's header gives its initial state".to_owned()
            }
            Some(_) => return serde_json::from_str(text).map_err(malformed),
        };
        Err(ReadError::at(number, message))
    }

    fn objects(self, reader: &Reader, number: usize) -> Result<Vec<Object>, ReadError> {
        let declared = self.objects.into_iter().map(|(name, declaration)| {
            declaration
                .object(&name, reader)
                .map_err(|message| ReadError::at(number, format!("object {name:?}: {message}")))
        });
        declared.collect()
    }
}

impl Declaration {
    fn object(self, name: &str, reader: &Reader) -> Result<Object, String> {
        if self.custom {
            return self.custom_object(name, reader);
        }
        let kind = self.model.parse().map_err(|error| format!("{error}"))?;
        Object::built_in(name, kind).holding(self.init.unwrap_or_default())
    }

    /// A file has only the name of a user's model, and two modules may use the same.
    fn custom_object(&self, name: &str, reader: &Reader) -> Result<Object, String> {
        let given = reader.objects.iter().flat_map(|objects| objects.iter());
        let mut namesakes: Vec<&Object> = given
            .filter(|object| {
                object.kind() == ModelKind::Custom && object.model_name() == self.model
            })
            .collect();
        if namesakes.iter().any(|object| object.name() == name) {
            namesakes.retain(|object| object.name() == name);
        }
        let model = &self.model;
        match namesakes.split_first() {
            Some((first, rest)) if rest.iter().all(|other| other.initial == first.initial) => {
                Ok((*first).clone().named(name))
            }
            Some(_) => Err(format!(
                "several models are called {model:?}, and the file does not say which it follows; rename one"
            )),
            None => Err(format!(
                "{model:?} is a model written in Rust, which only a program that holds it can check; run that program's `check`, or give the model to `Reader::objects`"
            )),
        }
    }
}

impl Line<'_> {
    fn event(self, objects: &[Object]) -> Result<Event, String> {
        const EVENTS: [Event<()>; 5] = [
            Event::Op(()),
            Event::Begin,
            Event::TryCommit,
            Event::Commit,
            Event::Abort,
        ];
        let found = position_of("event", &self.event.0, EVENTS.iter().map(Event::name));
        match EVENTS[found.map_err(|error| error.to_string())?] {
            Event::Op(()) => self.op(objects).map(Event::Op),
            other => Ok(other.map(|()| unreachable!("the event is no operation"))),
        }
    }

    fn op(self, objects: &[Object]) -> Result<Op, String> {
        let object = match (&self.object, objects) {
            (None, [_]) => 0,
            (None, _) => return Err("missing field `object`".to_owned()),
            // The header's objects are sorted by name.
            (Some(Name(name)), _) => objects
                .binary_search_by(|object| object.name().cmp(name))
                .or_else(|_| position_of("object", name, objects.iter().map(Object::name)))
                .map_err(|error| error.to_string())?,
        };
        let names = objects[object]
            .signatures()
            .iter()
            .map(|signature| &*signature.name);
        let operation = position_of("operation", &self.op.ok_or("missing field `op`")?.0, names);
        Ok(Op::new(
            object,
            operation.map_err(|error| error.to_string())?,
            self.args.unwrap_or_default(),
            self.result,
        ))
    }
}
