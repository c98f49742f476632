//! Makes spin loops finite: a thread that yields waits until something that it read has changed.

use super::footprint::{Cells, cells};
use crate::policy::Choice;
use crate::sim::{Action, Step};
use crate::thread::{Thread, Threads};

/// How often a transaction may come back from a yield while another thread could run instead.
/// Without it, two threads that keep failing each other's locks would branch for ever.
const MAX_RETURNS: usize = 3;

/// How many accesses of a transaction may lag under weak memory, for the same reason.
const MAX_LAGS: usize = 3;

/// The steps of the thread's present transaction, last first.
fn transaction_so_far(steps: &[Step], thread: Thread) -> impl Iterator<Item = &Step> + Clone {
    let own = steps.iter().rev().filter(move |step| step.thread == thread);
    own.take_while(|step| step.action != Action::Begin)
}

/// The same since its last yield: one turn of its loop.
fn last_turn(steps: &[Step], thread: Thread) -> impl Iterator<Item = &Step> + Clone {
    transaction_so_far(steps, thread).take_while(|step| step.action != Action::Yield)
}

/// The words that a yield after `steps` waits on.
pub(super) fn awaited(steps: &[Step], thread: Thread) -> Cells {
    last_turn(steps, thread)
        .filter_map(|step| step.cell)
        .fold(0, |all, cell| all | cells(cell))
}

/// Whether another turn of the loop could go differently.
fn has_news(steps: &[Step], thread: Thread) -> bool {
    last_turn(steps, thread).any(|step| {
        let newest = steps
            .iter()
            .rfind(|other| other.cell == step.cell && other.writes());
        let is_news = |write: &Step| write.thread != thread && write.value != step.value;
        step.is_opaque() || step.age > 0 || step.cell.is_some() && newest.is_some_and(is_news)
    })
}

/// The enabled threads that are not waiting. If all are, they take turns.
pub(super) fn awake(choice: &Choice<'_>) -> Threads {
    let is_awake = |&thread: &Thread| {
        let returns =
            transaction_so_far(choice.steps, thread).filter(|s| s.action == Action::Yield);
        choice.next_step(thread).action != Action::Yield
            || has_news(choice.steps, thread) && returns.count() < MAX_RETURNS
    };
    match choice.enabled.iter().filter(is_awake).collect() {
        Threads::NONE => choice.enabled.after(choice.current).into_iter().collect(),
        awake => awake,
    }
}

/// Whether the thread's next access may lag. After a yield it sees the newest values.
pub(super) fn may_lag(steps: &[Step], thread: Thread) -> bool {
    let mut so_far = transaction_so_far(steps, thread);
    so_far.clone().filter(|step| step.age > 0).count() < MAX_LAGS
        && so_far.all(|step| step.action != Action::Yield)
}
