//! What an execution covered, as hashes of lines and of history shapes. Addresses play no part.

use std::fmt;
use std::str::FromStr;

use txfuzz_check::{Event, History, Value};
use txfuzz_sim::{Action, CellId, Effects, Machine, Step, Tester};
use txfuzz_subject::{Error, Thread, Threads};

/// A kind of coverage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A thread went from one line to another.
    Edges,
    /// A line met what another thread's line wrote.
    Pairs,
    /// An operation or a commit met a write made since its transaction began, and succeeded.
    Outcomes,
    /// Operations, their results and their transactions' ends followed one another.
    Shapes,
}

impl Signal {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Edges, Self::Pairs, Self::Outcomes, Self::Shapes];
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Signal {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = Self::ALL
            .into_iter()
            .find(|signal| signal.to_string() == name);
        known.ok_or_else(|| {
            Error::unknown("kind of coverage", name, Self::ALL.map(|s| s.to_string()))
        })
    }
}

/// The kinds of coverage that count. The default is all.
#[derive(Clone, Copy, Debug, Default)]
pub struct Signals {
    off: u8,
}

impl Signals {
    /// Switches one off, to measure what it is worth.
    #[must_use]
    pub fn without(self, signal: Signal) -> Self {
        Self {
            off: self.off | 1 << signal as u8,
        }
    }

    fn has(self, signal: Signal) -> bool {
        self.off & 1 << signal as u8 == 0
    }
}

/// Something that an execution covered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feature(u16, Signal);

impl Feature {
    /// How many features are told apart. This bounds the corpus.
    pub const COUNT: usize = 1 << 16;

    /// Below [`COUNT`](Self::COUNT).
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn signal(self) -> Signal {
        self.1
    }
}

/// The last write to a word.
#[derive(Clone, Copy, Default)]
struct Write {
    site: u32,
    thread: Thread,
    step: usize,
    /// Who has not met it yet.
    news_to: Threads,
    /// Who has accessed the word in their present transaction.
    users: Threads,
}

#[derive(Clone, Copy, Default)]
struct Track {
    /// The line of the thread's last step.
    site: u32,
    /// The first step of its open transaction after the `begin`, before which it has seen nothing.
    open_since: Option<usize>,
    /// Of its last event.
    shape: u32,
}

/// Extracts the features of executions.
#[derive(Default)]
pub struct Coverage {
    signals: Signals,
    features: Vec<Feature>,
    cells: Vec<Write>,
    tracks: Vec<Track>,
    /// Pairs whose operation has yet to return: the reader, and the two lines.
    encounters: Vec<(Thread, u32, u32)>,
}

impl Coverage {
    /// Counts only `signals`.
    pub fn new(signals: Signals) -> Self {
        Self {
            signals,
            ..Self::default()
        }
    }

    /// The features of the tester's last execution, some of them several times.
    pub fn of(&mut self, tester: &Tester) -> &[Feature] {
        let machine = tester.last();
        self.features.clear();
        self.encounters.clear();
        self.cells.clear();
        self.cells.resize(machine.cell_count(), Write::default());
        self.tracks.clear();
        self.tracks.resize(machine.thread_count(), Track::default());
        for (index, step) in machine.steps[..machine.steered].iter().enumerate() {
            self.add_step(index, step);
        }
        self.add_shapes(&machine, &tester.history());
        &self.features
    }

    #[inline]
    fn add(&mut self, signal: Signal, parts: [u32; 3]) {
        if self.signals.has(signal) {
            let hash = parts.iter().fold(signal as u64 + 1, |hash, &part| {
                (hash.rotate_left(23) ^ u64::from(part)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
            });
            self.features.push(Feature((hash >> 48) as u16, signal));
        }
    }

    #[inline]
    fn add_step(&mut self, index: usize, step: &Step) {
        let failed = step.action == Action::FailedUpdate;
        let site = step.site_hash() ^ u32::from(failed) << 31 ^ u32::from(step.age > 0) << 30;
        let track = &mut self.tracks[step.thread.index()];
        let previous = std::mem::replace(&mut track.site, site);
        match step.at.step {
            0 => self
                .cells
                .iter_mut()
                .for_each(|cell| cell.users.remove(step.thread)),
            1 => track.open_since = Some(index),
            _ => {}
        }
        self.add(
            Signal::Edges,
            [previous, site, step.effects.reclamation().into()],
        );
        if let Some(cell) = step.cell {
            self.add_access(index, step, site, cell);
        }
        if step.effects.has(Effects::RECORDS) || step.effects.has(Effects::FINISHES) {
            self.add_outcomes(step);
        }
    }

    #[inline]
    fn add_access(&mut self, index: usize, step: &Step, site: u32, cell: CellId) {
        let (me, write) = (step.thread, self.cells[cell.index()]);
        if write.news_to.contains(me) {
            let was_open_then = |thread: Thread| {
                self.tracks[thread.index()]
                    .open_since
                    .is_some_and(|since| since <= write.step)
            };
            let context =
                u32::from(was_open_then(write.thread)) | u32::from(write.users.contains(me)) << 1;
            if was_open_then(me) {
                self.encounters.push((me, write.site, site));
            }
            self.add(Signal::Pairs, [write.site, site, context]);
        }
        let cell = &mut self.cells[cell.index()];
        cell.news_to.remove(me);
        cell.users.insert(me);
        if step.writes() {
            (cell.site, cell.thread, cell.step) = (site, me, index);
            cell.news_to = Threads::ALL.without(me);
        }
    }

    /// `step` has ended an operation or a transaction.
    fn add_outcomes(&mut self, step: &Step) {
        let has = |effect| u32::from(step.effects.has(effect));
        let success = has(Effects::RECORDS) | has(Effects::COMMITS) << 1;
        while let Some(at) = self.encounters.iter().rposition(|own| own.0 == step.thread) {
            let (_, write, read) = self.encounters.swap_remove(at);
            if success != 0 {
                self.add(Signal::Outcomes, [write, read, success]);
            }
        }
        if step.effects.has(Effects::FINISHES) {
            self.tracks[step.thread.index()].open_since = None;
        }
    }

    fn add_shapes(&mut self, machine: &Machine, history: &History) {
        for (record, (_, event)) in machine.records.iter().zip(history.events()) {
            let shape = match event {
                _ if record.thread == Thread::MAIN => continue,
                Event::TryCommit => continue,
                Event::Begin => 0,
                Event::Commit => 1,
                Event::Abort => 2,
                Event::Op(op) => {
                    let found = !matches!(op.result(), Some(Value::Null | Value::Bool(false)));
                    (op.object() << 16 | op.operation() << 8) as u32 | u32::from(found) << 2 | 3
                }
            };
            let last = std::mem::replace(&mut self.tracks[record.thread.index()].shape, shape);
            // The line tells one cause of an abort from another.
            let site = machine.steps[record.steps - 1].site_hash();
            if shape != 0 {
                self.add(Signal::Shapes, [last, shape, site]);
            }
        }
    }
}
