//! Tells what each thread did between two switches.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use txfuzz_check::{Event, History};
use txfuzz_sim::{Action, Effects, Machine, Step};
use txfuzz_subject::{Thread, site_text};

/// A stretch in which one thread ran.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stretch {
    /// Who ran.
    pub thread: Thread,
    /// Its steps and events, and last why it stopped.
    pub lines: Vec<Line>,
}

/// A step, an event of the history, or a remark.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Line {
    /// What happened.
    pub text: String,
    /// Where, as `file:line`.
    pub site: Option<String>,
    /// Whether it is a step that meets no other thread, which a short account can leave out.
    pub is_routine: bool,
}

impl Line {
    fn remark(text: String) -> Self {
        Self {
            text,
            site: None,
            is_routine: false,
        }
    }
}

/// The most steps of a loop that is folded.
const LONGEST_LOOP: usize = 40;

/// An execution without progress has tens of thousands of steps, and its start tells the story.
const MOST_LINES: usize = 600;

struct Narrator<'a> {
    machine: &'a Machine,
    /// The lines of the events that follow each step.
    events: FxHashMap<usize, Vec<Line>>,
    /// Addresses outside tracked objects, in order of appearance.
    addresses: Vec<u64>,
}

pub(crate) fn narrate(machine: &Machine, history: &History) -> Vec<Stretch> {
    let mut narrator = Narrator {
        machine,
        events: event_lines(machine, history),
        addresses: Vec::new(),
    };
    let mut stretches = Vec::new();
    let (mut at, mut told) = (0, 0);
    for run in machine.steps.chunk_by(|a, b| a.thread == b.thread) {
        let end = at + run.len();
        let in_last_round = machine.loop_start.is_some_and(|start| end > start);
        let is_told = told < MOST_LINES && (at <= machine.steered || machine.loop_start.is_none());
        if is_told || in_last_round {
            let stretch = narrator.stretch(at, end);
            told += stretch.lines.len();
            stretches.push(stretch);
        }
        at = end;
    }
    stretches
}

fn event_lines(machine: &Machine, history: &History) -> FxHashMap<usize, Vec<Line>> {
    let mut lines: FxHashMap<usize, Vec<Line>> = FxHashMap::default();
    let (mut open, mut begun) = (FxHashMap::default(), 0);
    for (record, (_, event)) in machine.records.iter().zip(history.events()) {
        if record.is_begin() {
            begun += 1;
            open.insert(record.thread, begun);
        }
        let number = open[&record.thread];
        let text = match event {
            _ if record.thread == Thread::MAIN => continue,
            Event::TryCommit => continue,
            Event::Begin => format!("T{number} begins"),
            Event::Op(op) => format!("T{number}: {}", history.describe(op)),
            Event::Commit => format!("T{number} commits"),
            Event::Abort => format!("T{number} aborts"),
        };
        lines
            .entry(record.steps - 1)
            .or_default()
            .push(Line::remark(text));
    }
    lines
}

impl Narrator<'_> {
    fn stretch(&mut self, start: usize, end: usize) -> Stretch {
        let steps = &self.machine.steps;
        let thread = steps[start].thread;
        let mut lines = Vec::new();
        let mut at = start;
        while at < end {
            if let Some(round) = self.machine.loop_start {
                if at == self.machine.steered && at < round {
                    lines.push(Line::remark(
                        "(the first rounds of the loop are left out)".into(),
                    ));
                }
                if (self.machine.steered..round).contains(&at) {
                    at = round.min(end);
                    continue;
                }
                if at == round {
                    lines.push(Line::remark("from here on, this repeats for ever:".into()));
                }
            }
            if lines.len() > MOST_LINES / 3 {
                lines.push(Line::remark(format!("and so on, for {} steps", end - at)));
                break;
            }
            let (period, times) = self.repetition(at, end);
            for index in at..at + period {
                lines.extend(self.step_line(index));
                lines.extend(self.events.remove(&index).unwrap_or_default());
            }
            if times > 1 {
                lines.push(Line::remark(format!(
                    "the last {period} step(s) come {times} times"
                )));
            }
            at += period * times;
        }
        if self
            .machine
            .loop_start
            .is_none_or(|round| end > round || end <= self.machine.steered)
        {
            lines.extend(self.pause(thread, end));
        }
        Stretch { thread, lines }
    }

    /// The length of the loop that starts at `at`, and how often it comes round: (1, 1) for none.
    fn repetition(&self, at: usize, end: usize) -> (usize, usize) {
        let steps = &self.machine.steps;
        let same = |a: &Step, b: &Step| (a.site, a.action, a.cell) == (b.site, b.action, b.cell);
        let times = |period: usize| {
            let echoes = |&index: &usize| {
                same(&steps[index], &steps[index - period]) && !self.events.contains_key(&index)
            };
            1 + (at + period..end).take_while(echoes).count() / period
        };
        let loops = (1..=LONGEST_LOOP).map(|period| (period, times(period)));
        loops
            .into_iter()
            .find(|&(_, times)| times > 3)
            .unwrap_or((1, 1))
    }

    fn step_line(&mut self, index: usize) -> Option<Line> {
        let step = self.machine.steps[index];
        let mut text = self.access(&step);
        match step.action {
            Action::Begin | Action::End => return None,
            Action::Load | Action::FailedUpdate => {
                text += &format!(" -> {}", self.value(step.value))
            }
            Action::Store | Action::Update => text += &format!(" := {}", self.value(step.value)),
            _ => {}
        }
        if step.age > 0 {
            let lag = if step.effects.has(Effects::FAILS_SPURIOUSLY) {
                "fails spuriously"
            } else if step.writes() {
                "lands before a newer store"
            } else {
                "stale"
            };
            text += &format!(" ({:?}, {lag})", step.order);
        }
        Some(Line {
            text,
            site: step.site.map(site_text),
            is_routine: step.age == 0 && !self.meets_another_thread(index),
        })
    }

    /// Whether the step reads or overwrites another thread's write, or another thread its own.
    fn meets_another_thread(&self, index: usize) -> bool {
        let (steps, step) = (&self.machine.steps, &self.machine.steps[index]);
        let rival = |other: &&Step| other.conflicts_with(step);
        let mut earlier = steps[..index]
            .iter()
            .rev()
            .filter(|other| other.cell == step.cell);
        let is_news = earlier
            .find(|other| other.writes() || other.thread == step.thread)
            .is_some_and(|other| other.thread != step.thread && rival(&other));
        let is_heard = || {
            steps[index..]
                .iter()
                .filter(rival)
                .any(|other| other.thread != step.thread)
        };
        step.cell.is_some() && is_news || step.writes() && is_heard()
    }

    /// Where `thread` was switched out, if that was inside a transaction.
    fn pause(&self, thread: Thread, end: usize) -> Option<Line> {
        let successor = self.machine.steps.get(end)?;
        let resumption = self.machine.steps[end..]
            .iter()
            .find(|step| step.thread == thread);
        let next = resumption.or_else(|| self.machine.unfinished_step(thread))?;
        let text = match next.action {
            Action::Begin => return None,
            Action::Yield => "yields".to_owned(),
            _ if successor.preempts => format!("is preempted before: {}", self.intention(next)),
            _ => format!("waits: {}", self.intention(next)),
        };
        Some(Line {
            site: next.site.map(site_text),
            ..Line::remark(text)
        })
    }

    fn intention(&self, step: &Step) -> String {
        let action = match step.action {
            Action::FailedUpdate => Action::Update,
            action => action,
        };
        self.access(&Step { action, ..*step })
    }

    fn access(&self, step: &Step) -> String {
        match step.cell {
            Some(cell) => format!("{} {}", step.action, self.machine.cell_name(cell)),
            None => step.action.to_string(),
        }
    }

    fn value(&mut self, value: u64) -> String {
        if let Some(name) = self.machine.address_name(value as usize) {
            return name;
        }
        // Where 64-bit systems put the heap. An address would differ from run to run.
        if !(1 << 44..1 << 48).contains(&value) {
            return (value as i64).to_string();
        }
        let known = self.addresses.iter().position(|&address| address == value);
        let number = known.unwrap_or_else(|| {
            self.addresses.push(value);
            self.addresses.len() - 1
        });
        format!("pointer#{}", number + 1)
    }
}
