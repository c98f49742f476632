//! The ways to make a scenario simpler.

use txfuzz_subject::{Form, Input, Scenario, Thread};

/// A way to make a scenario simpler.
#[derive(Clone, Copy)]
pub enum Cut {
    Thread(Thread),
    Transaction(Thread, usize),
    IntoSetup(Thread),
    Call(Thread, usize, usize),
    Join(Thread, Thread),
    Commit(Thread, usize),
    /// Makes one transaction of this one and the next.
    Merge(Thread, usize),
}

pub(crate) fn merges(scenario: &Scenario) -> impl Iterator<Item = Cut> {
    scenario.threads().flat_map(|thread| {
        (1..scenario.lane(thread).len()).map(move |next| Cut::Merge(thread, next - 1))
    })
}

pub fn cuts(scenario: &Scenario) -> Vec<Cut> {
    let lanes = || scenario.threads().chain([Thread::MAIN]);
    let transactions = || {
        lanes().flat_map(|t| {
            scenario
                .lane(t)
                .iter()
                .enumerate()
                .map(move |(at, tx)| (t, at, tx))
        })
    };
    let calls = transactions().filter(|(.., transaction)| transaction.calls.len() > 1);
    let pairs = scenario
        .threads()
        .flat_map(|a| scenario.threads().map(move |b| (a, b)));
    // One transaction stays with the threads, so that the scenario remains one that users can run.
    let spare = scenario.concurrent().count() > 1;
    let spare_thread = scenario.thread_count() > 1;
    let removable = transactions().filter(move |&(thread, ..)| spare || thread == Thread::MAIN);
    let movable = scenario
        .threads()
        .filter(move |&t| spare && !scenario.lane(t).is_empty());
    let giving_up =
        transactions().filter(|(.., tx)| tx.form == Form::GivesUp && !tx.calls.is_empty());
    (scenario
        .threads()
        .filter(move |_| spare_thread)
        .map(Cut::Thread))
    .chain(removable.map(|(thread, at, _)| Cut::Transaction(thread, at)))
    .chain(movable.map(Cut::IntoSetup))
    .chain(calls.flat_map(|(t, at, tx)| (0..tx.calls.len()).map(move |c| Cut::Call(t, at, c))))
    .chain(pairs.filter(|(a, b)| a != b).map(|(a, b)| Cut::Join(a, b)))
    .chain(giving_up.map(|(thread, at, _)| Cut::Commit(thread, at)))
    .collect()
}

impl Cut {
    pub fn applied_to(self, input: &Input) -> Input {
        let mut input = input.clone();
        match self {
            Self::Thread(thread) => input.remove_thread(thread),
            Self::Transaction(thread, at) => drop(input.remove_transaction(thread, at)),
            Self::IntoSetup(thread) => {
                let first = input.remove_transaction(thread, 0);
                input.scenario.lanes[0].push(first);
            }
            Self::Call(thread, at, call) => {
                input.remove_call(thread, at, call);
            }
            Self::Merge(thread, at) => {
                for call in input.remove_transaction(thread, at + 1).calls {
                    let end = input.scenario.lane(thread)[at].calls.len();
                    input.insert_call(thread, at, end, call);
                }
            }
            Self::Join(first, second) => input.join_threads(first, second),
            Self::Commit(thread, at) => {
                input.scenario.lanes[thread.index()][at].form = Form::Commits
            }
        }
        input
    }
}
