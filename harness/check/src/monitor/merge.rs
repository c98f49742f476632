//! The checking thread: feeds the graph with the threads' events, in an order that respects each
//! thread and each object.

use std::sync::atomic::Ordering::Acquire;
use std::time::Duration;

use super::buffers::Kind;
use super::graph::Graph;
use super::log::TICK;
use super::outcome::{Fault, Tally};
use super::shared::Shared;

/// How long a fault may lie unnoticed in a buffer that does not fill.
const NAP: Duration = Duration::from_millis(5);

struct Merger<'a> {
    shared: &'a Shared,
    graph: Graph,
    /// By thread: how many of its events have been taken, and how many were there at the last look.
    taken: Vec<u64>,
    written: Vec<u64>,
    /// By object: the stamp of its next access.
    clocks: Vec<u32>,
}

pub(super) fn run(shared: &Shared, mut checks: bool) -> Tally {
    let (threads, objects) = (shared.buffers.len(), shared.clocks.len());
    let mut merger = Merger {
        shared,
        graph: Graph::new(threads, objects),
        taken: vec![0; threads],
        written: vec![0; threads],
        clocks: vec![0; objects],
    };
    loop {
        let is_last = shared.closed.load(Acquire);
        for (written, buffers) in merger.written.iter_mut().zip(&shared.buffers) {
            *written = buffers.written();
        }
        if !checks {
            merger.taken.clone_from(&merger.written);
        } else if let Err(fault) = merger.take_all().and_then(|()| {
            if is_last {
                merger.graph.finish()
            } else {
                Ok(())
            }
        }) {
            shared.fault.get_or_init(|| fault);
            checks = false;
        }
        for (&taken, buffers) in merger.taken.iter().zip(&shared.buffers) {
            buffers.give_back(taken);
        }
        if is_last {
            return merger.graph.tally();
        }
        // A thread wakes it with each full buffer. Until then it keeps off their cache lines.
        std::thread::park_timeout(if merger.taken == merger.written {
            NAP
        } else {
            NAP / 100
        });
    }
}

impl Merger<'_> {
    fn take_all(&mut self) -> Result<(), Fault> {
        loop {
            let mut progress = false;
            for thread in 0..self.taken.len() {
                progress |= self.take(thread)?;
            }
            if !progress {
                return Ok(());
            }
        }
    }

    /// Takes a thread's events up to one that has to wait for another thread's.
    #[inline]
    fn take(&mut self, thread: usize) -> Result<bool, Fault> {
        let (buffers, start, end) = (
            &self.shared.buffers[thread],
            self.taken[thread],
            self.written[thread],
        );
        let mut place = start;
        while place < end {
            let entry = buffers.get(place);
            match entry.kind() {
                Kind::Begin => self.graph.begin(thread)?,
                Kind::Commit => self.graph.commit(thread)?,
                Kind::Abort => self.graph.abort(thread)?,
                _ if self.clocks[entry.object()] != entry.stamp() => break,
                kind => {
                    self.clocks[entry.object()] = entry.stamp().wrapping_add(TICK);
                    self.graph
                        .access(thread, entry.object(), kind == Kind::Write)?;
                }
            }
            place += 1;
        }
        self.taken[thread] = place;
        Ok(place > start)
    }
}
