//! The axioms of C++20 ([intro.races], [atomics.order], [atomics.fences]) on one candidate execution,
//! and the simulator's gaps as further axioms.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Release, SeqCst};

use super::coherence::Story;
use super::paths::{Event, EventKind};
use super::relation::{Events, Relation};

/// Behaviour that C++20 allows and the simulator leaves out, because it runs steps one at a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gap {
    /// A load never reads a store that has yet to run.
    LoadBuffering,
    /// A read-modify-write that succeeds reads the newest store that has run.
    UpdatesReadTheNewest,
    /// The order of `SeqCst` operations is the order in which they ran.
    SeqCstInRunningOrder,
}

impl Gap {
    pub const ALL: [Self; 3] = [
        Self::LoadBuffering,
        Self::UpdatesReadTheNewest,
        Self::SeqCstInRunningOrder,
    ];
}

/// The events of one path of each thread.
pub struct Skeleton<'a> {
    pub events: Vec<&'a Event>,
    pub sequenced: Relation,
}

/// An order of the transactions' begins and ends, as far as it can be seen.
pub struct RealTime {
    /// From an end to each later begin. It synchronises.
    pub precedes: Relation,
    /// From a begin to each later end.
    pub overlaps: Relation,
}

pub struct Candidate<'a> {
    skeleton: &'a Skeleton<'a>,
    reads_from: Relation,
    coherence_ordered: Relation,
    synchronises: Relation,
    seq_cst: Events,
    fences: Events,
}

/// A candidate that C++20 allows.
pub struct Execution<'a> {
    candidate: &'a Candidate<'a>,
    real_time: &'a RealTime,
    /// What the single total order of `SeqCst` operations must contain.
    seq_cst_order: Relation,
}

impl Skeleton<'_> {
    fn all(&self, test: impl Fn(&Event) -> bool) -> Events {
        let events = self.events.iter().enumerate();
        events.fold(0, |all, (at, event)| all | Events::from(test(event)) << at)
    }
}

impl<'a> Candidate<'a> {
    pub fn new(skeleton: &'a Skeleton<'a>, stories: &[&Story]) -> Self {
        let Skeleton { events, sequenced } = skeleton;
        let mut reads_from = Relation::empty(events.len());
        let mut coherence_ordered = reads_from.clone();
        for story in stories {
            for (at, access) in story.accesses.iter().enumerate() {
                if let Some(source) = access.source.filter(|_| events[access.event].reads()) {
                    reads_from.add(source, access.event);
                }
                let mut write_between = events[access.event].writes();
                for later in &story.accesses[at + 1..] {
                    write_between |= events[later.event].writes();
                    if write_between {
                        coherence_ordered.add(access.event, later.event);
                    }
                }
            }
        }

        let fences = skeleton.all(|event| matches!(event.kind, EventKind::Fence));
        let releasing = skeleton.all(|event| matches!(event.order, Release | AcqRel | SeqCst));
        let acquiring = skeleton.all(|event| matches!(event.order, Acquire | AcqRel | SeqCst));
        let (reads, writes) = (skeleton.all(Event::reads), skeleton.all(Event::writes));
        let release =
            (sequenced.between(fences & releasing, writes)).or_staying(writes & releasing);
        let acquire = (sequenced.between(reads, fences & acquiring)).or_staying(reads & acquiring);
        // Only an update both reads and writes, so a chain of reads runs along a release sequence.
        let synchronises = release
            .then(&reads_from.clone().transitive())
            .then(&acquire);
        Self {
            skeleton,
            reads_from,
            coherence_ordered,
            synchronises,
            seq_cst: skeleton.all(|event| event.order == SeqCst),
            fences,
        }
    }

    pub fn under(&'a self, real_time: &'a RealTime) -> Option<Execution<'a>> {
        let (sequenced, seq_cst) = (&self.skeleton.sequenced, self.seq_cst);
        let happens_before =
            (sequenced.clone() | &self.synchronises | &real_time.precedes).transitive();
        let is_coherent = happens_before
            .then(&self.coherence_ordered)
            .is_irreflexive();
        if !is_coherent || !(happens_before.clone() | &real_time.overlaps).is_acyclic() {
            return None;
        }

        let strongly_before = (sequenced.then(&happens_before).then(sequenced)
            | sequenced
            | &self.synchronises.between(seq_cst, seq_cst))
            .transitive();
        let fences = self.fences & seq_cst;
        let from = happens_before.between(fences, !0).or_staying(seq_cst);
        let to = happens_before.between(!0, fences).or_staying(seq_cst);
        let seq_cst_order = from.then(&self.coherence_ordered).then(&to)
            | &strongly_before.between(seq_cst, seq_cst);
        seq_cst_order.is_acyclic().then_some(Execution {
            candidate: self,
            real_time,
            seq_cst_order,
        })
    }
}

impl Execution<'_> {
    /// Whether its steps can run in an order that suits all of `gaps`.
    pub fn survives(&self, gaps: &[Gap]) -> bool {
        let (candidate, real_time) = (self.candidate, self.real_time);
        let skeleton = candidate.skeleton;
        let mut runs_before =
            skeleton.sequenced.clone() | &real_time.precedes | &real_time.overlaps;
        for gap in gaps {
            runs_before = match gap {
                Gap::LoadBuffering => runs_before | &candidate.reads_from,
                Gap::UpdatesReadTheNewest => {
                    let writes = skeleton.all(Event::writes);
                    let updates = writes & skeleton.all(Event::reads);
                    runs_before | &candidate.coherence_ordered.between(updates, writes)
                }
                Gap::SeqCstInRunningOrder => runs_before | &self.seq_cst_order,
            };
        }
        // Each event's step, by its first event. An end is one of its own only if others can see
        // the step before it; otherwise a later end would only take real-time order away.
        let mut starts: Vec<usize> = Vec::new();
        for (at, event) in skeleton.events.iter().enumerate() {
            let last = starts.last().copied().unwrap_or(0);
            let is_seen = || {
                let mut events = skeleton.events[last..at].iter();
                skeleton.events[last].writes() || events.any(|event| event.order == SeqCst)
            };
            let is_fused = event.is_fused || matches!(event.kind, EventKind::End(_)) && !is_seen();
            starts.push(if is_fused { last } else { at });
        }
        let step = |event: usize| starts[event];
        let mut steps = Relation::empty(skeleton.events.len());
        for (a, b) in runs_before
            .pairs()
            .filter(|&(a, b)| step(a) != step(b) || a > b)
        {
            steps.add(step(a), step(b));
        }
        steps.is_acyclic()
    }
}
