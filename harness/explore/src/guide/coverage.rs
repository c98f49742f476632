//! What an execution covered, as hashes of lines and of history shapes. Addresses play no part.

use std::fmt;
use std::str::FromStr;

use txfuzz_check::{Event, History, Value};

use crate::sim::{Action, Effects, Machine, Step};
use crate::thread::{Thread, Threads};
use crate::{Error, Tester};

/// A kind of coverage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// A thread went from one line to another.
    Edges,
    /// A line met what another thread's line wrote.
    Pairs,
    /// A thread was held at a line while another overwrote what it had accessed.
    Windows,
    /// What came of an operation that met a write made since its transaction began.
    Outcomes,
    /// Operations, their results and their transactions' ends followed one another.
    Shapes,
}

impl Signal {
    /// Every kind.
    pub const ALL: [Self; 5] = [
        Self::Edges,
        Self::Pairs,
        Self::Windows,
        Self::Outcomes,
        Self::Shapes,
    ];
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

    pub(super) fn signal(self) -> Signal {
        self.1
    }
}

/// The last write to a word.
#[derive(Clone, Copy, Default)]
struct Write {
    site: u32,
    thread: Thread,
    transaction: u32,
    step: usize,
    /// Who has not met it yet.
    news_to: Threads,
    /// Who has accessed the word in a transaction that may still be open.
    users: Threads,
}

#[derive(Clone, Copy, Default)]
struct Track {
    /// The line of the thread's last step.
    site: u32,
    transaction: u32,
    is_open: bool,
    began: usize,
    /// Where its writes to `Coverage::intrusions` begin.
    held_since: usize,
    last_op: u32,
}

/// Extracts the features of executions.
#[derive(Default)]
pub struct Coverage {
    signals: Signals,
    features: Vec<Feature>,
    cells: Vec<Write>,
    tracks: Vec<Track>,
    /// Writes to words that open transactions of other threads had accessed: the line, and whose.
    intrusions: Vec<(u32, Threads)>,
    last_steps: Vec<usize>,
    /// Meetings with other threads whose outcome is not known yet.
    encounters: Vec<(Thread, [u32; 3])>,
}

impl Coverage {
    /// Counts only `signals`.
    pub fn new(signals: Signals) -> Self {
        Self {
            signals: Signals {
                off: signals.off | super::knob(23, 4) as u8,
            },
            ..Self::default()
        }
    }

    /// The features of the tester's last execution, some of them several times.
    pub fn of(&mut self, tester: &Tester) -> &[Feature] {
        let machine = tester.last();
        self.features.clear();
        self.intrusions.clear();
        self.encounters.clear();
        self.cells.clear();
        self.cells.resize(machine.cell_count(), Write::default());
        self.tracks.clear();
        self.tracks.resize(machine.thread_count(), Track::default());
        self.last_steps.clear();
        self.last_steps.resize(machine.thread_count(), 0);
        for (index, step) in machine.steps[..machine.steered].iter().enumerate() {
            self.add_step(index, step);
        }
        self.add_shapes(&machine, &tester.history());
        &self.features
    }

    #[inline]
    fn add(&mut self, signal: Signal, [a, b, c]: [u32; 3]) {
        if self.signals.has(signal) {
            let mix = |hash: u64, part: u32| {
                (hash.rotate_left(23) ^ u64::from(part)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
            };
            let hash = mix(mix(mix(signal as u64 + 1, a), b), c);
            self.features.push(Feature((hash >> 48) as u16, signal));
        }
    }

    #[inline]
    fn add_step(&mut self, index: usize, step: &Step) {
        let me = step.thread;
        let track = self.tracks[me.index()];
        let failed = step.action == Action::FailedUpdate;
        let site = step.site_hash() ^ u32::from(failed) << 31 ^ u32::from(step.age > 0) << 30;
        self.add(
            Signal::Edges,
            [track.site, site, step.effects.reclamation().into()],
        );

        let last = std::mem::replace(&mut self.last_steps[me.index()], index);
        if track.is_open && last + 1 < index {
            self.add_window(step, site);
        }
        if step.action == Action::Begin {
            self.cells.iter_mut().for_each(|cell| cell.users.remove(me));
        }
        if let Some(cell) = step.cell {
            let write = self.cells[cell.index()];
            if write.news_to.contains(me) {
                let writer = self.tracks[write.thread.index()];
                let is_open = writer.is_open && writer.transaction == write.transaction;
                let context = u32::from(is_open) | u32::from(write.users.contains(me)) << 1;
                self.add(Signal::Pairs, [write.site, site, context]);
                if write.step > track.began {
                    self.encounters.push((me, [write.site, site, context]));
                }
            }
            let cell = &mut self.cells[cell.index()];
            cell.news_to.remove(me);
            cell.users.insert(me);
            if step.writes() {
                (cell.site, cell.thread, cell.transaction) = (site, me, step.at.transaction);
                cell.step = index;
                cell.news_to = Threads::ALL.without(me);
                if cell.users != [me].into_iter().collect() {
                    self.intrusions.push((site, cell.users));
                }
            }
        }
        if step.effects.has(Effects::RECORDS) || step.effects.has(Effects::FINISHES) {
            self.add_outcomes(step);
        }
        self.tracks[me.index()] = Track {
            site,
            transaction: step.at.transaction,
            is_open: !step.effects.has(Effects::FINISHES),
            began: if step.action == Action::Begin {
                index
            } else {
                track.began
            },
            held_since: self.intrusions.len(),
            last_op: 0,
        };
    }

    /// `step` resumes a thread that was held.
    fn add_window(&mut self, step: &Step, site: u32) {
        for at in self.tracks[step.thread.index()].held_since..self.intrusions.len() {
            let (write, victims) = self.intrusions[at];
            if victims.contains(step.thread) {
                self.add(Signal::Windows, [site, write, 0]);
            }
        }
    }

    /// `step` has ended an operation or a transaction.
    fn add_outcomes(&mut self, step: &Step) {
        let has = |effect| u32::from(step.effects.has(effect));
        let outcome = has(Effects::RECORDS) | has(Effects::COMMITS) << 1;
        while let Some(at) = self.encounters.iter().rposition(|own| own.0 == step.thread) {
            let (_, [a, b, context]) = self.encounters.swap_remove(at);
            self.add(Signal::Outcomes, [a, b, context << 2 | outcome]);
        }
    }

    fn add_shapes(&mut self, machine: &Machine, history: &History) {
        for (record, (_, event)) in machine.records.iter().zip(history.events()) {
            let shape = match event {
                _ if record.thread == Thread::MAIN => continue,
                Event::Op(op) => {
                    let result = match op.result() {
                        Some(Value::Null | Value::Bool(false)) => 0,
                        _ => 1,
                    };
                    ((op.object() << 16 | op.operation() << 8) as u32) | result << 2 | 3
                }
                Event::TryCommit => continue,
                Event::Begin => 0,
                Event::Commit => 1,
                Event::Abort => 2,
            };
            let last = std::mem::replace(&mut self.tracks[record.thread.index()].last_op, shape);
            // The line tells one cause of an abort from another.
            let site = machine.steps[record.steps - 1].site_hash();
            if shape != 0 {
                self.add(Signal::Shapes, [last, shape, site]);
            }
        }
    }
}
