//! Recognises the textbook anomalies. Each test rests on the history alone, not on a likely order.

use super::anomaly::Anomaly;
use super::case::Case;
use super::text::shorten;
use crate::event::Op;
use crate::history::transaction::{Status, Transaction};
use crate::model::kind::ModelKind;
use crate::model::state::Contents;
use crate::value::Value;

/// How many reads of the core are examined. Each takes a pass over the history.
const MAX_READS: usize = 12;

pub(super) struct Diagnosis {
    pub anomaly: Option<Anomaly>,
    pub reason: String,
    /// The transactions that the reason names besides the core, by index.
    pub others: Vec<u32>,
}

/// An operation that found something in a cell which its own transaction had not written yet.
struct Read<'h> {
    reader: Transaction<'h>,
    op: &'h Op,
    seen: &'h Value,
    /// All other transactions that wrote the cell, each with what it stored.
    writes: Vec<(Transaction<'h>, &'h Value)>,
    initial: bool,
}

impl<'h> Case<'h> {
    /// `guards` is the number of cells whose results the core cannot do without, if that is known.
    pub(super) fn diagnose(&self, guards: Option<usize>) -> Option<Diagnosis> {
        let reads = self
            .core
            .iter()
            .flat_map(|&reader| self.reads(reader).map(move |(op, seen)| (reader, op, seen)));
        let reads: Vec<Read> = reads
            .filter(|(_, op, _)| self.bears_on(op))
            .take(MAX_READS)
            .map(|(reader, op, seen)| self.trace(reader, op, seen))
            .collect();
        let each = |test: fn(&Self, &Read<'h>) -> Option<Diagnosis>| {
            reads.iter().find_map(|read| test(self, read))
        };
        each(Self::unwritten)
            .or_else(|| self.unrepeatable(&reads))
            .or_else(|| each(Self::lost_update))
            .or_else(|| each(Self::stale_read))
            .or_else(|| self.write_skew(&reads))
            .or_else(|| self.torn(guards))
    }

    fn reads(
        &self,
        reader: Transaction<'h>,
    ) -> impl Iterator<Item = (&'h Op, &'h Value)> + use<'h> {
        let (history, checked) = (self.history, self.question.plan.checks(reader));
        let mut written = rustc_hash::FxHashSet::default();
        reader.ops().filter(move |_| checked).filter_map(move |op| {
            let seen = history
                .seen(op)
                .filter(|_| !written.contains(&history.place(op)));
            written.extend(history.stored(op).map(|_| history.place(op)));
            Some((op, seen?))
        })
    }

    fn trace(&self, reader: Transaction<'h>, op: &'h Op, seen: &'h Value) -> Read<'h> {
        let (history, place) = (self.history, self.history.place(op));
        let others = history
            .transactions()
            .filter(|writer| writer.index() != reader.index());
        let ops = others.flat_map(|writer| writer.ops().map(move |op| (writer, op)));
        let writes = ops
            .filter(|(_, op)| history.place(op) == place)
            .filter_map(|(writer, op)| Some((writer, history.stored(op)?)));
        let state = &history.objects()[op.object()].initial;
        let initial = match &state.contents {
            Contents::Queue(items) => items.contains(seen),
            _ => state.cell(place.1) == Some(seen),
        };
        Read {
            reader,
            op,
            seen,
            writes: writes.collect(),
            initial,
        }
    }

    fn kind(&self, read: &Read) -> ModelKind {
        self.history.objects()[read.op.object()].kind()
    }

    fn is_register(&self, read: &Read) -> bool {
        !matches!(
            self.kind(read),
            ModelKind::Queue | ModelKind::Kv | ModelKind::ListAppend
        )
    }

    /// Whether results say what was written. They do not where other threads' calls are replayed.
    fn trusts_effects(&self) -> bool {
        self.question.plan.viewer.is_none() && self.question.plan.edges.is_empty()
    }

    fn sources(&self, read: &Read<'h>) -> Vec<Transaction<'h>> {
        let sources = read
            .writes
            .iter()
            .filter(|(writer, stored)| *stored == read.seen && self.may_commit(*writer));
        sources.map(|&(writer, _)| writer).collect()
    }

    fn saw(&self, read: &Read) -> String {
        format!(
            "T{} saw {}",
            read.reader.number(),
            shorten(&self.history.describe(read.op))
        )
    }

    fn unwritten(&self, read: &Read<'h>) -> Option<Diagnosis> {
        let blank = self.history.objects()[read.op.object()].initial.is_blank();
        let parts = match (self.kind(read), read.seen) {
            (ModelKind::ListAppend, Value::List(items)) if blank => items,
            (ModelKind::Kv | ModelKind::ListAppend, _) => return None,
            _ if read.initial => return None,
            _ => std::slice::from_ref(read.seen),
        };
        let undone = |writer, stored| {
            self.is_register(read)
                && self
                    .left_by(writer, read)
                    .is_some_and(|left| left != stored)
        };
        let lasting = read
            .writes
            .iter()
            .filter(|&&(writer, stored)| self.may_commit(writer) && !undone(writer, stored));
        let lasting: rustc_hash::FxHashSet<&Value> = lasting.map(|&(_, stored)| stored).collect();
        let part = parts.iter().find(|part| !lasting.contains(part))?;
        Some(
            match read
                .writes
                .iter()
                .rfind(|(writer, stored)| *stored == part && !read.reader.precedes(*writer))
            {
                Some((writer, _)) => Diagnosis {
                    anomaly: Some(Anomaly::DirtyRead),
                    reason: format!(
                        "{}, which T{} wrote and {}.",
                        self.saw(read),
                        writer.number(),
                        if self.may_commit(*writer) {
                            "overwrote before it committed"
                        } else {
                            "never committed"
                        }
                    ),
                    others: vec![writer.index()],
                },
                None => Diagnosis {
                    anomaly: None,
                    reason: format!(
                        "{}, but no other transaction committed that.",
                        self.saw(read)
                    ),
                    others: Vec::new(),
                },
            },
        )
    }

    fn unrepeatable(&self, reads: &[Read<'h>]) -> Option<Diagnosis> {
        let mut pairs = reads
            .iter()
            .enumerate()
            .flat_map(|(place, one)| reads[place..].iter().map(move |other| (one, other)));
        let (one, other) = pairs.find(|(one, other)| {
            one.reader.index() == other.reader.index()
                && self.history.place(one.op) == self.history.place(other.op)
                && one.seen != other.seen
                && self.kind(one).is_keyed()
        })?;
        let reason = format!(
            "{}, and then {}.",
            self.saw(one),
            shorten(&self.history.describe(other.op))
        );
        Some(Diagnosis {
            anomaly: Some(Anomaly::InconsistentSnapshot),
            reason,
            others: Vec::new(),
        })
    }

    /// What a committed transaction certainly left in the cell of `read`.
    fn left_by(&self, writer: Transaction<'h>, read: &Read) -> Option<&'h Value> {
        let history = self.history;
        let writes = writer.ops().filter(|op| {
            history.place(op) == history.place(read.op) && history.stored(op).is_some()
        });
        let last = writes
            .last()
            .filter(|op| op.result().is_some() || !history.access(op).1.is_conditional());
        history.stored(last.filter(|_| writer.status() == Status::Committed)?)
    }

    fn saw_the_same(&self, other: Transaction<'h>, read: &Read) -> bool {
        self.reads(other).any(|(op, seen)| {
            self.history.place(op) == self.history.place(read.op) && seen == read.seen
        })
    }

    fn lost_update(&self, read: &Read<'h>) -> Option<Diagnosis> {
        let versions = usize::from(read.initial) + self.sources(read).len();
        let unique =
            self.is_register(read) && versions == 1 || self.kind(read) == ModelKind::ListAppend;
        let replaces = |writer| {
            self.left_by(writer, read)
                .is_some_and(|left| left != read.seen)
        };
        let mut rivals = read
            .writes
            .iter()
            .map(|&(writer, _)| writer)
            .filter(|_| unique && self.trusts_effects() && replaces(read.reader));
        let overlaps = |rival: Transaction| {
            !self.is_bound_before(rival, read.reader) && !self.is_bound_before(read.reader, rival)
        };
        let rival = rivals
            .find(|&rival| overlaps(rival) && replaces(rival) && self.saw_the_same(rival, read))?;
        let reason = format!(
            "{}, T{} found the same, and both committed a write over it.",
            self.saw(read),
            rival.number()
        );
        Some(Diagnosis {
            anomaly: Some(Anomaly::LostUpdate),
            reason,
            others: vec![rival.index()],
        })
    }

    fn stale_read(&self, read: &Read<'h>) -> Option<Diagnosis> {
        if !self.question.timed && !self.trusts_effects() {
            return None;
        }
        let mut ended = read
            .writes
            .iter()
            .filter(|(writer, _)| self.is_bound_before(*writer, read.reader));
        let mut sources = self.sources(read);
        sources.retain(|source| !self.is_bound_before(read.reader, *source));
        let last = sources
            .iter()
            .copied()
            .max_by_key(|source| source.end().unwrap_or(usize::MAX));
        let (overwriter, _) = match (self.kind(read), read.seen) {
            (ModelKind::ListAppend, Value::List(items)) => ended.find(|(writer, item)| {
                writer.status() == Status::Committed && !items.contains(item)
            })?,
            _ if !self.is_register(read) || last.is_none() && !read.initial => return None,
            _ => ended.find(|(writer, _)| {
                last.is_none_or(|last| self.is_bound_before(last, *writer))
                    && self
                        .left_by(*writer, read)
                        .is_some_and(|left| left != read.seen)
            })?,
        };
        let (reader, number) = (read.reader.number(), overwriter.number());
        Some(Diagnosis {
            anomaly: Some(Anomaly::StaleRead),
            reason: format!(
                "{}, but T{number} had committed a later write before T{reader} began.",
                self.saw(read)
            ),
            others: last
                .iter()
                .chain([overwriter])
                .map(|writer| writer.index())
                .collect(),
        })
    }

    fn write_skew(&self, reads: &[Read<'h>]) -> Option<Diagnosis> {
        let (&[one, other], history) = (&self.core[..], self.history) else {
            return None;
        };
        let written = |writer: Transaction<'h>| {
            writer
                .ops()
                .filter(|op| history.stored(op).is_some())
                .map(|op| history.place(op))
        };
        let missed = |reader: Transaction, writer: Transaction<'h>| {
            reads
                .iter()
                .filter(|read| read.reader.index() == reader.index())
                .find(|read| match self.left_by(writer, read) {
                    Some(item) if self.kind(read) == ModelKind::ListAppend => read
                        .seen
                        .as_list()
                        .is_some_and(|items| !items.contains(item)),
                    Some(left) if left != read.seen && self.is_register(read) => {
                        self.saw_the_same(writer, read)
                            || self
                                .sources(read)
                                .iter()
                                .all(|source| source.precedes(writer))
                    }
                    _ => false,
                })
        };
        let (first, second) = (missed(one, other)?, missed(other, one)?);
        let disjoint = self.trusts_effects()
            && !written(one).any(|place| written(other).any(|same| same == place));
        let reason = format!(
            "{} and {}; each then changed what the other saw.",
            self.saw(first),
            self.saw(second)
        );
        disjoint.then(|| Diagnosis {
            anomaly: Some(Anomaly::WriteSkew),
            reason,
            others: vec![other.index()],
        })
    }

    fn torn(&self, guards: Option<usize>) -> Option<Diagnosis> {
        let &[reader] = &self.core[..] else {
            return None;
        };
        let reason = format!(
            "Each result of T{} is possible, but no one state gives them all.",
            reader.number()
        );
        (guards? > 1).then(|| Diagnosis {
            anomaly: Some(Anomaly::InconsistentSnapshot),
            reason,
            others: Vec::new(),
        })
    }
}
