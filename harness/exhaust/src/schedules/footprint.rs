//! What a step touches, and so which steps cannot trade places.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::SeqCst;

use txfuzz_sim::{Action, CellId, Effects, GarbageReach, Machine, Step};
use txfuzz_subject::{Condition, MemoryModel, Style, Target, Thread};

/// Things besides words whose order can be seen. A step *is* some of them and *minds* others.
mod mark {
    pub const BEGIN: u16 = 1;
    pub const END: u16 = 1 << 1;
    pub const EVENT: u16 = 1 << 2;
    pub const PIN: u16 = 1 << 3;
    pub const UNPIN: u16 = 1 << 4;
    pub const RETIRE: u16 = 1 << 5;
    pub const EXPOSED: u16 = 1 << 6;
    pub const SEQ_CST: u16 = 1 << 7;
    pub const EPOCH: u16 = 1 << 8;
    pub const ANYTHING: u16 = 1 << 9;
}

/// What the verdict of a target depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Sensitivity {
    /// The order of all events, not only which transaction precedes which.
    all_events: bool,
    pub weak_memory: bool,
    /// Unless garbage does nothing, it matters who runs it and when.
    pub garbage: GarbageReach,
}

impl Sensitivity {
    pub fn of(target: &Target) -> Self {
        let reads_positions = matches!(
            target.condition(),
            None | Some(Condition::ConflictSerializability)
        );
        Self {
            // Any event of a closure may turn out to be where it ended and began again.
            all_events: reads_positions || target.entry.vocabulary.style == Style::Retried,
            weak_memory: target.memory == MemoryModel::Weak,
            garbage: GarbageReach::Nothing,
        }
    }

    /// With what an execution has shown of the subject.
    pub fn after(self, machine: &Machine) -> Self {
        Self {
            all_events: self.all_events || machine.has_backdated,
            garbage: self.garbage.max(machine.garbage_reach),
            ..self
        }
    }

    /// Whether only the newest values count, and only which transaction precedes which.
    pub fn is_least(self) -> bool {
        !self.all_events && !self.weak_memory
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Footprint {
    pub thread: Thread,
    /// How far it lagged under weak memory.
    pub age: u8,
    cell: Option<CellId>,
    /// What the word is called in other executions, where that is known.
    pub identity: Option<NonZeroU64>,
    action: Action,
    could_lag: bool,
    writes: bool,
    is: u16,
    minds: u16,
}

impl Footprint {
    pub fn new(step: &Step, sensitivity: Sensitivity) -> Self {
        use mark::*;
        let has = |effect| step.effects.has(effect);
        let is_event = has(Effects::BEGINS) || has(Effects::ENDS) || has(Effects::RECORDS);
        let is_seq_cst = sensitivity.weak_memory
            && step.site.is_some()
            && (step.order == SeqCst || has(Effects::MAY_BE_SEQ_CST));
        let is_full_fence = is_seq_cst && step.action == Action::Fence
            || sensitivity.weak_memory && has(Effects::PINS);
        let decides_collection = sensitivity.garbage != GarbageReach::Nothing
            && [
                Effects::PINS,
                Effects::UNPINS,
                Effects::RETIRES,
                Effects::COLLECTS,
                Effects::FINISHES,
            ]
            .into_iter()
            .any(has);
        let reaches_all = has(Effects::FREES_SHARED) || has(Effects::SEES_EVERYTHING);
        let marks = [
            (true, ANYTHING, 0),
            (has(Effects::BEGINS), BEGIN, END),
            (has(Effects::ENDS), END, 0),
            (sensitivity.all_events && is_event, EVENT, EVENT),
            (has(Effects::PINS), PIN, RETIRE),
            (has(Effects::UNPINS), UNPIN, 0),
            (decides_collection, EPOCH, EPOCH),
            (has(Effects::RETIRES), RETIRE, 0),
            (has(Effects::EXPOSED), EXPOSED, RETIRE | UNPIN),
            (is_seq_cst, SEQ_CST, 0),
            (is_full_fence, SEQ_CST, SEQ_CST),
            (step.is_opaque() || reaches_all, 0, ANYTHING),
        ];
        let marks = marks.iter().filter(|mark| mark.0);
        let (is, minds) = marks.fold((0, 0), |(is, minds), mark| (is | mark.1, minds | mark.2));
        Self {
            thread: step.thread,
            age: step.age,
            cell: step.cell,
            identity: None,
            action: step.action,
            could_lag: step.max_age > 0,
            // What one SeqCst load has read, the next cannot go behind.
            writes: step.writes() || is_seq_cst,
            is,
            minds,
        }
    }

    /// Covers another outcome of the same step as well.
    pub fn widen(&mut self, other: &Self) {
        self.writes |= other.writes;
        self.is |= other.is;
        self.minds |= other.minds;
    }

    /// What this step could be if it read another value.
    fn with_any_value(mut self) -> Self {
        if self.action != Action::Store {
            self.writes |= self.action != Action::Load;
            self.is |= mark::END | mark::EVENT | mark::UNPIN | mark::RETIRE | mark::EXPOSED;
            self.minds |= mark::EVENT | mark::RETIRE | mark::UNPIN | mark::EPOCH;
        }
        self
    }

    /// What this step could be if it came before `write`, whose value it has met.
    pub fn overtaking(mut self, write: &Self) -> Self {
        // Before a step that could do anything, so could this one.
        self.minds |= write.minds & mark::ANYTHING;
        if write.writes && write.cell == self.cell && self.action != Action::Store {
            self.age = 0;
            return self.with_any_value();
        }
        self
    }

    /// What this step could be with any lag.
    pub fn with_any_lag(self) -> Self {
        if self.could_lag {
            self.with_any_value()
        } else {
            self
        }
    }

    /// [`depends_on`](Self::depends_on) for steps of different executions, which number their words
    /// differently. In doubt, they do.
    pub fn may_depend_on(&self, other: &Self) -> bool {
        let share_word =
            self.cell.is_some() && other.cell.is_some() && self.identity == other.identity;
        share_word && (self.writes || other.writes)
            || self.is & other.minds | other.is & self.minds != 0
    }

    /// For steps of different threads.
    #[inline]
    pub fn depends_on(&self, other: &Self) -> bool {
        self.cell.is_some() && self.cell == other.cell && (self.writes || other.writes)
            || self.is & other.minds | other.is & self.minds != 0
    }
}
