//! Writes the native format: JSON Lines, a header and then the events.

use std::io::{self, BufWriter, Write};

use serde_json::{json, to_string};

use crate::event::Event;
use crate::history::History;
use crate::model::kind::ModelKind;
use crate::model::object::Object;
use crate::model::state::Contents;
use crate::value::Value;

/// The version of the native format.
pub(super) const VERSION: u64 = 1;

impl History {
    /// Writes the history in the native format. The event at position `n` lands on line `n + 2`.
    pub fn write_jsonl(&self, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        let mut names = Vec::new();
        let mut declarations = Vec::new();
        for object in self.objects().iter() {
            let name = to_string(object.name())?;
            declarations.push(format!("{name}:{}", declaration(object)));
            names.push(name);
        }
        write!(
            out,
            r#"{{"txfuzz":{VERSION},"objects":{{{}}}"#,
            declarations.join(",")
        )?;
        if let Some(thread) = self.barrier_thread() {
            write!(out, r#","barrier-thread":{thread}"#)?;
        }
        out.write_all(b"}\n")?;
        for (thread, event) in self.events() {
            write!(out, r#"{{"thread":{thread},"event":"{}""#, event.name())?;
            if let Event::Op(op) = event {
                let signature = &self.objects()[op.object()].signatures()[op.operation()];
                write!(out, r#","object":{},"op":"#, names[op.object()])?;
                serde_json::to_writer(&mut out, &signature.name)?;
                out.write_all(br#","args":"#)?;
                serde_json::to_writer(&mut out, op.args())?;
                if let Some(result) = op.result() {
                    out.write_all(br#","result":"#)?;
                    serde_json::to_writer(&mut out, result)?;
                }
            }
            out.write_all(b"}\n")?;
        }
        out.flush()
    }
}

fn declaration(object: &Object) -> serde_json::Value {
    let model = object.model_name();
    let init: Vec<Value> = match &object.initial.contents {
        Contents::Custom(_) => return json!({"model": model, "custom": true}),
        Contents::Queue(items) => items.iter().cloned().collect(),
        Contents::Cells(cells) if object.kind() == ModelKind::Set => {
            cells.keys().cloned().collect()
        }
        Contents::Cells(cells) => cells
            .iter()
            .map(|(key, value)| vec![key.clone(), value.clone()].into())
            .collect(),
    };
    if init.is_empty() {
        json!({"model": model})
    } else {
        json!({"model": model, "init": init})
    }
}
