//! Turns a crash or a hang into an ordinary failure, by ending the execution just before it.
//!
//! A trace is a hash of an execution so far. When a process dies, its last trace is fatal, and the
//! next process stops at that trace, whichever input leads there.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::rc::Rc;

use rustc_hash::{FxBuildHasher, FxHashMap};
use txfuzz_subject::{Failure, Input, MemoryModel, Scenario, Target, scrambled, site_text};

use crate::recording::black_box::Handle;
use crate::watch::{Phase, Whereabouts};

/// The traces that no process has got past.
#[derive(Clone, Default)]
pub struct Fatalities {
    causes: FxHashMap<u64, Failure>,
    /// The one at which shrinking is to give up.
    last: Option<u64>,
    has_met_last: Cell<bool>,
}

impl Fatalities {
    pub fn add(&mut self, trace: u64, cause: Failure) {
        self.causes.insert(trace, cause);
    }

    pub fn give_up_at(&mut self, trace: u64) {
        self.last.get_or_insert(trace);
    }

    pub(crate) fn has_met_last(&self) -> bool {
        self.has_met_last.get()
    }
}

/// Follows one execution.
pub(crate) struct Tracer {
    black_box: Handle,
    fatalities: Rc<Fatalities>,
    trace: u64,
    /// Where the trace was fatal, and how.
    end: Option<(Whereabouts, Failure)>,
}

impl Tracer {
    pub fn new(
        black_box: Handle,
        fatalities: Rc<Fatalities>,
        target: &Target,
        Input { scenario, schedule }: &Input,
    ) -> Self {
        // The order of the threads is hashed as it comes. Stale reads do not show in that.
        let stale_reads = (target.memory == MemoryModel::Weak).then_some(schedule);
        let start = (
            target.flaw.is_some(),
            scenario,
            &schedule.lasso,
            stale_reads,
        );
        let trace = FxBuildHasher.hash_one(start);
        black_box.set_trace(trace);
        Self {
            black_box,
            fatalities,
            trace,
            end: None,
        }
    }

    pub fn see(&mut self, at: &Whereabouts) -> Option<Failure> {
        self.trace = scrambled(self.trace ^ at.thread.index() as u64);
        self.black_box.set_trace(self.trace);
        let fatalities = &self.fatalities;
        let cause = fatalities.causes.get(&self.trace)?;
        if fatalities.last == Some(self.trace) {
            fatalities.has_met_last.set(true);
        }
        self.end = Some((*at, cause.clone()));
        Some(cause.clone())
    }

    /// The failure that it ended the execution with, and where that was.
    pub fn failure(&self, target: &Target, scenario: &Scenario) -> Option<Failure> {
        let (at, cause) = self.end.as_ref()?;
        let transaction = || {
            let planned = scenario.lane(at.thread).get(at.transaction);
            planned.map_or_else(String::new, |planned| {
                target.entry.vocabulary.transaction_text(planned)
            })
        };
        let task = match at.phase {
            Phase::Build => "building the structure".into(),
            Phase::Setup => format!("in [{}] of the set-up", transaction()),
            Phase::Threads => format!("in [{}]", transaction()),
            Phase::ReadBack => "reading the structure back".into(),
            Phase::Retries => "retrying a transaction that had lost a conflict".into(),
            Phase::TearDown => "dropping the structure or its garbage".into(),
        };
        let site = at.site.map(site_text);
        let line = match &site {
            Some(site) => format!("Its last step was at {site}."),
            None => "It had taken no step of txfuzz_sync there.".into(),
        };
        let (how, thread) = (&cause.message, at.thread);
        let failure = Failure::new(
            cause.kind,
            format!("{how}\nThat was {thread}, {task}. {line}"),
        );
        let what = cause.place.as_deref().unwrap_or_default();
        Some(failure.at(format_args!("{what} after {}", site.unwrap_or_default())))
    }
}
