//! The tries of a retried closure, on weak memory.
//!
//! A history puts one try after another. But only the first begin and the last end synchronise with
//! other threads, so a later try may rightly miss a commit that the history puts before it.

use txfuzz_check::{Event, History};
use txfuzz_subject::Thread;

use crate::machine::state::Record;
use crate::simulator::Simulator;

/// The history's thread for a try that failed.
fn stand_in(thread: Thread, tried: u32) -> u32 {
    (tried + 1) * (Thread::MAX as u32 + 1) + thread.index() as u32
}

/// How many tries fail in the transaction that begins with the first of `records`.
fn failed_tries(records: &[Record]) -> u32 {
    let own = records
        .iter()
        .filter(|record| record.thread == records[0].thread);
    let ends = own.filter(|record| matches!(record.event, Event::Commit | Event::Abort));
    ends.take_while(|end| end.is_backdated).count() as u32
}

impl Simulator {
    /// The last history with every try as long as its whole transaction, if a stale access could
    /// make that matter.
    pub fn history_with_overlapping_tries(&self) -> Option<History> {
        let (machine, history) = (self.last(), self.history());
        if !machine.has_backdated || machine.steps.iter().all(|step| step.age == 0) {
            return None;
        }
        let mut loose = self.world.target.entry.blank_history();
        let mut push = |thread, event| loose.push(thread, event).expect("each try is well-formed");
        // For each thread, how many tries have failed so far, and how many will.
        let mut tries = vec![(0, 0); machine.thread_count()];
        for (at, (own, event)) in history.events().enumerate() {
            let Record {
                thread,
                is_backdated,
                ..
            } = machine.records[at];
            let (tried, failures) = &mut tries[thread.index()];
            let stand_ins = |failures| (0..failures).map(|tried| stand_in(thread, tried));
            match event {
                _ if thread == Thread::MAIN => push(own, event.cloned()),
                _ if is_backdated => *tried += u32::from(event == Event::Abort),
                Event::Begin => {
                    (*tried, *failures) = (0, failed_tries(&machine.records[at..]));
                    stand_ins(*failures)
                        .chain([own])
                        .for_each(|each| push(each, Event::Begin));
                }
                Event::Commit | Event::Abort => {
                    stand_ins(*failures).for_each(|each| push(each, Event::Abort));
                    push(own, event.cloned());
                }
                _ if tried < failures => push(stand_in(thread, *tried), event.cloned()),
                _ => push(own, event.cloned()),
            }
        }
        Some(loose)
    }
}
