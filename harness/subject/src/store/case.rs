//! A reproducer or a corpus entry: an input with its target, as TOML.

use std::fmt;
use std::path::Path;

use serde::Deserialize;
use toml::{Spanned, Value};
use txfuzz_check::Spec;

use crate::condition::MemoryModel;
use crate::entry::SubjectEntry;
use crate::error::Error;
use crate::failure::Kind;
use crate::scenario::Scenario;
use crate::scenario::seed::Seed;
use crate::scenario::transaction::Transaction;
use crate::schedule::{Anchor, Input, Lag, Lasso, Schedule, Slice, Tail, Turn};
use crate::store::files::{digest, write_atomically};
use crate::store::source::{Lane, Source, VERSION};
use crate::target::{Criterion, Target};
use crate::thread::{Position, Thread};

/// An input and what it is for.
#[derive(Clone, Debug)]
pub struct Case {
    /// What it runs on.
    pub target: Target,
    /// The scenario and the schedule.
    pub input: Input,
    /// How it failed, if it is a reproducer.
    pub kind: Option<Kind>,
    /// Whether it failed on real threads, and so has no schedule.
    pub on_real_threads: bool,
    /// Of the execution that the schedule led to.
    pub fingerprint: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    #[serde(rename = "txfuzz")]
    _version: i64,
    subject: Spanned<String>,
    flaw: Option<Spanned<String>>,
    condition: Spanned<String>,
    /// The text of a spec, which `condition` then only names.
    spec: Option<Spanned<String>>,
    memory: Spanned<String>,
    kind: Option<Spanned<String>>,
    #[serde(default)]
    real_threads: bool,
    #[serde(default)]
    setup: Lane,
    threads: Spanned<Vec<Lane>>,
    #[serde(default)]
    luck: Vec<Vec<Seed>>,
    schedule: ScheduleTable,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct ScheduleTable {
    slices: Vec<(Thread, u32, u32)>,
    #[serde(default)]
    anchors: Vec<(usize, u8, u32, u8)>,
    #[serde(default)]
    lags: Vec<(Thread, u32, u32, u8)>,
    then_random: Option<(u32, u8)>,
    then_pct: Option<(u32, u8, u16)>,
    then_pos: Option<u32>,
    lasso: Option<(u32, Vec<(Thread, u32)>)>,
    fingerprint: Option<Spanned<String>>,
}

impl Case {
    /// A case that records no failure.
    pub fn new(target: &Target, input: Input) -> Self {
        Self {
            target: target.clone(),
            input,
            kind: None,
            on_real_threads: false,
            fingerprint: None,
        }
    }

    /// A case with no schedule.
    pub fn of_real_threads(target: &Target, scenario: Scenario) -> Self {
        let input = Input {
            scenario,
            ..Input::default()
        };
        Self {
            on_real_threads: true,
            ..Self::new(&target.clone().on(MemoryModel::Sc), input)
        }
    }

    /// Whether the steps of its execution were recorded. Those of a lost process were not.
    pub fn has_steps(&self) -> bool {
        self.fingerprint.is_some()
    }

    /// Reads a case of one of `subjects`.
    pub fn load(path: &Path, subjects: &[SubjectEntry]) -> Result<Self, Error> {
        let source = Source::read(path)?;
        Self::decode(&source, source.parse()?, subjects)
    }

    /// The same, but a case of another subject is no error.
    pub fn load_if_among(path: &Path, subjects: &[SubjectEntry]) -> Result<Option<Self>, Error> {
        let source = Source::read(path)?;
        let file: File = source.parse()?;
        let is_among = subjects
            .iter()
            .any(|entry| entry.name == file.subject.get_ref());
        is_among
            .then(|| Self::decode(&source, file, subjects))
            .transpose()
    }

    fn decode(source: &Source<'_>, file: File, subjects: &[SubjectEntry]) -> Result<Self, Error> {
        let mut target = source.convert(&file.subject, |name| Target::named(subjects, name))?;
        if let Some(flaw) = &file.flaw {
            target = source.convert(flaw, |name| target.with_flaw(name))?;
        }
        target.criterion = match &file.spec {
            Some(spec) => Criterion::Spec(
                source
                    .convert(spec, Spec::parse)?
                    .named(file.condition.get_ref()),
            ),
            None => Criterion::Condition(source.convert(&file.condition, str::parse)?),
        };
        target.memory = source.convert(&file.memory, str::parse)?;

        let mut scenario = source.scenario(&target.entry, &file.setup, &file.threads)?;
        for (lane, seeds) in scenario.lanes.iter_mut().zip(&file.luck) {
            lane.iter_mut()
                .zip(seeds)
                .for_each(|(transaction, &seed)| transaction.seed = seed);
        }
        let hex = |text| source.convert(text, |text| u64::from_str_radix(text, 16));
        Ok(Self {
            target,
            kind: file
                .kind
                .map(|kind| source.convert(&kind, str::parse))
                .transpose()?,
            on_real_threads: file.real_threads,
            fingerprint: file.schedule.fingerprint.as_ref().map(hex).transpose()?,
            input: Input {
                scenario,
                schedule: file.schedule.decode(),
            },
        })
    }

    /// Writes the case, atomically.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        write_atomically(path, self.to_string().as_bytes())
    }

    /// Writes the case into its target's folder of a corpus, and says whether it is new there.
    pub fn add_to_corpus(&self, corpus: &Path) -> Result<bool, Error> {
        let path = corpus
            .join(self.target.label())
            .join(self.digest() + ".toml");
        let is_new = !path.exists();
        if is_new {
            self.save(&path)?;
        }
        Ok(is_new)
    }

    /// A name that differs between cases, fit for a file.
    pub fn digest(&self) -> String {
        digest(&self.to_string())
    }
}

impl ScheduleTable {
    fn decode(self) -> Schedule {
        let slices = self
            .slices
            .iter()
            .enumerate()
            .map(|(at, &(thread, transaction, step))| {
                let anchor = self.anchors.iter().find(|anchor| anchor.0 == at);
                Slice {
                    thread,
                    until: Position { transaction, step },
                    anchor: anchor.map(|&(_, call, site, passes)| Anchor { call, site, passes }),
                }
            });
        let lags = self
            .lags
            .iter()
            .map(|&(thread, transaction, step, age)| Lag {
                thread,
                at: Position { transaction, step },
                age,
            });
        Schedule {
            slices: slices.collect(),
            lags: lags.collect(),
            tail: match (self.then_random, self.then_pct, self.then_pos) {
                (Some((seed, stride)), ..) => Tail::Random { seed, stride },
                (_, Some((seed, depth, steps)), _) => Tail::Pct { seed, depth, steps },
                (.., Some(seed)) => Tail::Pos { seed },
                _ => Tail::Finish,
            },
            lasso: self.lasso.map(|(after, turns)| Lasso {
                after,
                turns: turns
                    .iter()
                    .map(|&(thread, steps)| Turn { thread, steps })
                    .collect(),
            }),
        }
    }
}

fn quoted(text: impl ToString) -> Value {
    Value::from(text.to_string())
}

/// Rows of numbers, whose `Debug` form is TOML.
fn rows<const N: usize>(rows: impl Iterator<Item = [u32; N]>) -> Vec<[u32; N]> {
    rows.collect()
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { target, input, .. } = self;
        writeln!(
            f,
            "txfuzz = {VERSION}\nsubject = {}",
            quoted(target.entry.name)
        )?;
        if let Some(flaw) = target.flaw {
            writeln!(f, "flaw = {}", quoted(flaw.name()))?;
        }
        match &target.criterion {
            Criterion::Condition(condition) => writeln!(f, "condition = {}", quoted(condition))?,
            Criterion::Spec(spec) => writeln!(
                f,
                "condition = {}\nspec = {}",
                quoted(spec.name()),
                quoted(spec.source())
            )?,
        }
        writeln!(f, "memory = {}", quoted(target.memory))?;
        if let Some(kind) = self.kind {
            writeln!(f, "kind = {}", quoted(kind))?;
        }
        if self.on_real_threads {
            writeln!(f, "real-threads = true")?;
        }

        let lane = |lane: &'_ [Transaction]| -> Value {
            lane.iter()
                .map(|each| target.entry.vocabulary.transaction_text(each))
                .collect::<Vec<_>>()
                .into()
        };
        writeln!(f, "\nsetup = {}\nthreads = [", lane(input.scenario.setup()))?;
        for thread in input.scenario.threads() {
            writeln!(f, "  {},", lane(input.scenario.lane(thread)))?;
        }
        let lanes = input.scenario.lanes.iter();
        let luck: Vec<Vec<u32>> = lanes
            .map(|lane| lane.iter().map(|t| t.seed.0).collect())
            .collect();
        writeln!(f, "]\nluck = {luck:?}\n\n[schedule]")?;
        write_schedule(&input.schedule, f)?;
        self.fingerprint
            .map_or(Ok(()), |hash| writeln!(f, "fingerprint = \"{hash:016x}\""))
    }
}

fn write_schedule(schedule: &Schedule, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let number = |thread: Thread| thread.index() as u32;
    let slices = schedule.slices.iter();
    let stops = rows(
        slices
            .clone()
            .map(|s| [number(s.thread), s.until.transaction, s.until.step]),
    );
    writeln!(f, "slices = {stops:?}")?;
    let anchors = slices
        .zip(0..)
        .filter_map(|(slice, at)| Some((at, slice.anchor?)));
    let anchors = rows(
        anchors.map(|(at, anchor)| [at, anchor.call.into(), anchor.site, anchor.passes.into()]),
    );
    if !anchors.is_empty() {
        writeln!(f, "anchors = {anchors:?}")?;
    }
    let lags = schedule.lags.iter();
    let lags = rows(lags.map(|l| [number(l.thread), l.at.transaction, l.at.step, l.age.into()]));
    if !lags.is_empty() {
        writeln!(f, "lags = {lags:?}")?;
    }
    match schedule.tail {
        Tail::Finish => {}
        Tail::Pos { seed } => writeln!(f, "then-pos = {seed}")?,
        Tail::Random { seed, stride } => writeln!(f, "then-random = [{seed}, {stride}]")?,
        Tail::Pct { seed, depth, steps } => writeln!(f, "then-pct = [{seed}, {depth}, {steps}]")?,
    }
    if let Some(Lasso { after, turns }) = &schedule.lasso {
        let turns = rows(turns.iter().map(|turn| [number(turn.thread), turn.steps]));
        writeln!(f, "lasso = [{after}, {turns:?}]")?;
    }
    Ok(())
}
