//! Runs a spec on a history, and judges its graphs or lists their orders.

use std::collections::BTreeMap;

use super::Spec;
use super::error::SpecError;
use super::graph::Graph;
use super::interpret::{Halt, Interpreter};
use crate::error::CheckError;
use crate::history::History;
use crate::history::eras::Eras;
use crate::history::transaction::Status;
use crate::judge::Answer;
use crate::meter::Meter;
use crate::solve::outcome::Aim;

/// The most transaction numbers that a listing of orders may hold.
const MAX_LISTED: usize = 10_000_000;

/// Every order that one happens-before graph allows, legal or not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Orders {
    /// The thread that the graph belongs to, or `None` for the shared graph.
    pub thread: Option<u32>,
    /// Lists of transaction numbers.
    pub orders: Vec<Vec<usize>>,
}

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

fn impose_eras(graphs: &mut BTreeMap<Option<u32>, Graph>, history: &History, commits: &[bool]) {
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
            built.graphs.insert(None, Graph::new(commits.len()));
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
