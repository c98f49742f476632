//! The model's state along an order of transactions.

use std::collections::HashMap;

use txfuzz_check::{History, ModelKind, Op, Param, State, Status, Transaction};

use crate::page::parts::clipped;
use crate::page::window::Window;

const LONGEST_STATE: usize = 300;
const MOST_KEYS: usize = 12;

/// What there is to say of the model for each transaction in the window. `order` holds numbers,
/// and whether each commits.
pub fn tips(window: &Window, order: &[(usize, bool)], is_whole: bool) -> HashMap<usize, String> {
    let history = window.history;
    let objects = history.objects().iter();
    let mut states: Vec<State> = objects.map(|object| object.initial_state()).collect();
    let mut tips = HashMap::new();
    for (step, &(number, commits)) in (1..).zip(order) {
        let Some(transaction) = history.transaction(number) else {
            continue;
        };
        let before = window
            .shows(number)
            .then(|| describe(history, &states, transaction));
        // Under snapshots or causal consistency, no one state explains every result.
        if commits && !transaction.ops().all(|op| advance(&mut states, op)) {
            return tips;
        }
        if let Some(before) = before {
            let after = describe(history, &states, transaction);
            let tip = format!("Step {step} of the order.\nBefore: {before}\nAfter:  {after}");
            tips.insert(number, tip);
        }
    }
    for &transaction in window.shown.iter().filter(|_| !is_whole) {
        tips.entry(transaction.number()).or_insert_with(|| {
            let state = describe(history, &states, transaction);
            format!("Not in the longest legal order, which leaves:\n{state}")
        });
    }
    tips
}

/// Whether a member of an order leaves its writes behind.
pub fn may_commit(history: &History, number: usize) -> bool {
    let status = history.transaction(number).map(Transaction::status);
    matches!(status, Some(Status::Committed | Status::CommitPending))
}

/// Runs `op`, after a slip of the model if it takes that. False if its result cannot be had.
fn advance(states: &mut [State], op: &Op) -> bool {
    let gives_result = |state: &mut State| {
        let result = state.apply(op.operation(), op.args());
        op.result().is_none_or(|recorded| *recorded == result)
    };
    let state = &mut states[op.object()];
    let others = state.alternatives(op.operation(), op.args());
    gives_result(state)
        || others.into_iter().any(|other| {
            *state = other;
            gives_result(state)
        })
}

fn describe(history: &History, states: &[State], transaction: Transaction) -> String {
    let objects = history.objects().iter().zip(states).enumerate();
    let texts = objects.map(|(index, (object, state))| {
        let whole = state.to_string();
        let excerpt =
            (whole.len() > LONGEST_STATE).then(|| excerpt(history, index, state, transaction));
        let text = excerpt.flatten().unwrap_or(whole);
        format!(
            "{} = {}",
            clipped(object.name(), 40),
            clipped(&text, LONGEST_STATE)
        )
    });
    texts.take(MOST_KEYS).collect::<Vec<_>>().join("; ")
}

/// Of a large state, the keys that `transaction` uses.
fn excerpt(
    history: &History,
    index: usize,
    state: &State,
    transaction: Transaction,
) -> Option<String> {
    let object = &history.objects()[index];
    let read = object.signatures().iter().position(|signature| {
        ["get", "read", "contains"].contains(&&*signature.name) && signature.params == [Param::Key]
    });
    let read = read.filter(|_| object.kind() != ModelKind::Custom)?;
    let ops = transaction.ops().filter(|op| op.object() == index);
    let mut keys: Vec<_> = ops
        .filter_map(|op| op.args().get(..1))
        .take(MOST_KEYS)
        .collect();
    keys.sort();
    keys.dedup();
    let mut state = state.clone();
    let cell = |key: &&[_]| format!("{}: {}, ", key[0], state.apply(read, key));
    Some(format!("{{{}…}}", String::from_iter(keys.iter().map(cell))))
}
