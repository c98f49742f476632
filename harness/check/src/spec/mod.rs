//! The condition language of TxC-ADT (Peterson and Dechev, 2017).
//!
//! A spec is a program that reads a history and builds happens-before graphs. The history passes if
//! each graph allows a legal order. The graphs go to the same solver as the built-in conditions.

mod graph;
mod interpret;
mod parse;
mod syntax;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use self::interpret::{Halt, Interpreter};
use self::syntax::Program;
use crate::format::read_source;
use crate::history::Eras;
use crate::judge::Answer;
use crate::meter::Meter;
use crate::solve::Aim;
use crate::{CheckError, Condition, History, Orders, ReadError, Status};

/// The most transaction numbers that a listing of orders may hold.
const MAX_LISTED: usize = 10_000_000;

/// A correctness condition written in the condition language. It is cheap to clone.
///
/// ```
/// use txfuzz_check::{Checker, Spec};
///
/// let spec = Spec::parse("
///     for (e = 0; e < history->size(); e++)
///         if (txn_status(e) == COMMITTED) insert_txn txn(e);
/// ")?;
/// let checker = Checker::from_spec(spec.named("committed-only"));
/// assert_eq!(checker.name(), "committed-only");
/// # Ok::<(), txfuzz_check::SpecError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Spec {
    name: Arc<str>,
    source: Arc<str>,
    path: Option<Arc<Path>>,
    program: Arc<Program>,
}

/// Why a spec does not parse, or why it failed on a history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpecError {
    path: Option<Arc<Path>>,
    line: usize,
    column: usize,
    message: String,
}

impl Spec {
    /// Parses the text of a spec.
    pub fn parse(source: &str) -> Result<Self, SpecError> {
        let source = source.trim_start_matches('\u{feff}');
        Ok(Self {
            name: "the spec".into(),
            program: Arc::new(parse::program(source)?),
            source: source.into(),
            path: None,
        })
    }

    /// Reads and parses a file. The spec is named after it, and its errors point into it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let path = path.as_ref();
        let source = read_source(path, parse::MAX_SOURCE_BYTES)?;
        let spec =
            Self::parse(&source).map_err(|error| ReadError::of_spec(&error).in_file(path))?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Ok(Self {
            path: Some(path.into()),
            ..spec.named(&name)
        })
    }

    fn error(&self, offset: usize, message: impl Into<String>) -> SpecError {
        SpecError {
            path: self.path.clone(),
            ..SpecError::at(&self.source, offset, message)
        }
    }

    /// The example that restates a built-in condition, if there is one. That of causal consistency
    /// is simpler and stricter than the built-in one.
    pub fn example(condition: Condition) -> Option<Self> {
        let source = match condition {
            Condition::Serializability => include_str!("../../specs/serializability.txc"),
            Condition::StrictSerializability => {
                include_str!("../../specs/strict-serializability.txc")
            }
            Condition::Opacity => include_str!("../../specs/opacity.txc"),
            Condition::CausalConsistency => include_str!("../../specs/causal-consistency.txc"),
            Condition::SnapshotIsolation | Condition::ConflictSerializability => return None,
        };
        Some(
            Self::parse(source)
                .expect("the examples parse")
                .named(condition.name()),
        )
    }

    /// The same spec under the name that verdicts and explanations use.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The text that it was parsed from.
    pub fn source(&self) -> &str {
        &self.source
    }
}

impl SpecError {
    fn at(source: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let column = 1 + before
            .chars()
            .rev()
            .take_while(|&letter| letter != '\n')
            .count();
        Self {
            path: None,
            line: 1 + before.matches('\n').count(),
            column,
            message: message.into(),
        }
    }

    /// The line at fault, counting from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The column at fault, counting characters from 1.
    pub fn column(&self) -> usize {
        self.column
    }

    /// What is wrong there.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for SpecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            path,
            line,
            column,
            message,
        } = self;
        match path {
            Some(path) => write!(f, "{}:{line}:{column}: {message}", path.display()),
            None => write!(f, "line {line}, column {column}: {message}"),
        }
    }
}

impl std::error::Error for SpecError {}

/// Runs the spec once for each way in which the pending commits may have ended, until one passes.
pub(crate) fn answer(
    spec: &Spec,
    history: &History,
    aim: Aim,
    meter: &mut Meter,
) -> Result<Answer, SpecError> {
    let pending = history
        .transactions()
        .filter(|transaction| transaction.status() == Status::CommitPending);
    let pending: Vec<usize> = pending
        .map(|transaction| transaction.index() as usize)
        .collect();
    let mut commits = all_commit(history);
    let mut failure = None;
    loop {
        match answer_completion(
            spec,
            history,
            &commits,
            if failure.is_none() { aim } else { Aim::Verdict },
            meter,
        ) {
            Ok(violation @ Answer::Violation(_)) => drop(failure.get_or_insert(violation)),
            Ok(Answer::Undecided) => failure = Some(Answer::Undecided),
            Ok(pass) => return Ok(pass),
            Err(Halt::Spent) => return Ok(Answer::Undecided),
            Err(Halt::Failed(error)) => return Err(error),
        }
        // Counts down in binary.
        let Some(lowest) = pending.iter().position(|&index| commits[index]) else {
            return Ok(failure.unwrap_or(Answer::Undecided));
        };
        pending[..=lowest]
            .iter()
            .for_each(|&index| commits[index] ^= true);
    }
}

fn all_commit(history: &History) -> Vec<bool> {
    let commits = |status| matches!(status, Status::Committed | Status::CommitPending);
    history
        .transactions()
        .map(|transaction| commits(transaction.status()))
        .collect()
}

fn impose_eras(
    graphs: &mut BTreeMap<Option<u32>, graph::Graph>,
    history: &History,
    commits: &[bool],
) {
    let eras = Eras::of(history);
    for (thread, graph) in graphs {
        if thread.is_some() {
            graph.insert_past(history, &eras, commits);
        }
        graph.connect_eras(history, &eras);
    }
}

fn answer_completion(
    spec: &Spec,
    history: &History,
    commits: &[bool],
    aim: Aim,
    meter: &mut Meter,
) -> Result<Answer, Halt> {
    meter.spend(1)?;
    let mut graphs = Interpreter::new(spec, history, commits, meter)
        .run()?
        .graphs;
    impose_eras(&mut graphs, history, commits);
    let mut questions = Vec::new();
    for (&thread, graph) in &graphs {
        questions.push(graph.sort(spec, thread)?.question(history, commits, thread));
    }
    let mut verdict = Answer::Pass(None);
    for question in &questions {
        let title = match question.plan.viewer {
            Some(thread) => format!("{} in the graph of thread {thread}", spec.name),
            None => spec.name.to_string(),
        };
        match question.answer(history, &title, aim, meter) {
            Answer::Pass(_) if questions.len() > 1 => {}
            violation @ Answer::Violation(_) => return Ok(violation),
            other => verdict = other,
        }
    }
    Ok(verdict)
}

pub(crate) fn orders(
    spec: &Spec,
    history: &History,
    meter: &mut Meter,
) -> Result<Vec<Orders>, CheckError> {
    let commits = all_commit(history);
    let mut list = || -> Result<Vec<Orders>, Halt> {
        let mut built = Interpreter::new(spec, history, &commits, meter)
            .noting_commutativity()
            .run()?;
        if built.graphs.is_empty() {
            built.graphs.insert(None, graph::Graph::new(commits.len()));
        }
        impose_eras(&mut built.graphs, history, &commits);
        let (mut listings, mut room) = (Vec::new(), MAX_LISTED);
        for (&thread, graph) in &built.graphs {
            let commute = |one: usize, other: usize| {
                built.commute(history.at(one as u32), history.at(other as u32))
            };
            listings.push(Orders {
                thread,
                orders: graph
                    .sort(spec, thread)?
                    .orders(commute, &mut room, meter)?,
            });
        }
        Ok(listings)
    };
    list().map_err(|halt| match halt {
        Halt::Spent => CheckError::TooManyOrders(MAX_LISTED),
        Halt::Failed(error) => CheckError::Spec(error),
    })
}
