//! The state of one execution, and afterwards its record.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::num::NonZeroU64;
use std::ops::Range;
use std::rc::Rc;
// All simulated threads are one real thread, so the words need no real ordering.
use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxBuildHasher;
use txfuzz_check::Event;
use txfuzz_sync::runtime::{Site, Word};

use super::dispatch::{Handover, Mode};
use super::garbage::GarbageReach;
use super::heap::{Heap, ObjectId};
use super::panics::Panic;
use super::std_arc::ArcFrames;
use super::step::{Action, CellId, Effects, Step, site_text};
use super::trail::{Note, Trail};
use super::unwinding::Unwinding;
use super::watch::{Phase, Watcher};
use super::weak::WeakMemory;
use crate::failure::{Failure, Kind};
use crate::policy::Policy;
use crate::races::Access;
use crate::scenario::Scenario;
use crate::schedule::{Lasso, Schedule};
use crate::subject::Stamp;
use crate::survey::scrambled;
use crate::thread::{Thread, Threads};
use crate::{Condition, MemoryModel, Target};

/// What the history does not say of one of its events.
pub(crate) struct Record {
    pub stamp: Stamp,
    pub thread: Thread,
    pub event: Event<()>,
    /// Which of the thread's transactions in the scenario it belongs to.
    pub index: usize,
    /// How many steps had been taken.
    pub steps: usize,
    /// Whether it stands between two tries, and was recorded only when the second had started.
    pub is_backdated: bool,
}

impl Record {
    pub fn is_commit(&self) -> bool {
        matches!(self.event, Event::Commit)
    }

    pub fn is_begin(&self) -> bool {
        matches!(self.event, Event::Begin)
    }
}

/// A word that the execution has met.
pub(super) struct Cell {
    address: usize,
    /// The tracked object that it lay in when it was met, and how far in.
    object: Option<(ObjectId, usize)>,
    pub newest: u64,
    initial: u64,
}

/// Where an address lies, in terms that hold in other executions too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place<Object = ObjectId> {
    /// In a tracked object, at an offset.
    Object(Object, usize),
    /// In the subject's own value, at an offset.
    Subject(usize),
    /// Elsewhere, in a word that the set-up has met.
    Setup(CellId),
}

impl Place {
    /// The same place, with another name for its object.
    pub fn map<Name>(self, name: impl FnOnce(ObjectId) -> Name) -> Place<Name> {
        match self {
            Self::Object(object, offset) => Place::Object(name(object), offset),
            Self::Subject(offset) => Place::Subject(offset),
            Self::Setup(cell) => Place::Setup(cell),
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct ThreadState {
    /// How many transactions it has begun.
    pub begun: u32,
    /// Which of its transactions in the scenario it is running.
    pub index: usize,
    pub guards: u32,
    /// Its outermost pins so far.
    pub pins: u32,
    /// Whether its transaction runs the garbage that is due.
    pub collects: bool,
    /// How many pieces of garbage it is in the middle of.
    pub collecting: u32,
    pub stack_base: usize,
    pub random_state: u64,
    /// Its steps since a transaction last ended.
    pub idle: u32,
}

#[derive(Default)]
pub(crate) struct Machine {
    /// The steps of the concurrent phase.
    pub steps: Vec<Step>,
    /// How many of them the policy chose.
    pub steered: usize,
    /// After how many of those it chose nothing but what needs no schedule.
    pub(super) deviated: usize,
    /// Where the last round of a lasso's loop began.
    pub loop_start: Option<usize>,
    pub records: Vec<Record>,
    /// What the threads of a program did.
    pub accesses: Vec<(Thread, Access)>,
    pub trail: Trail,
    pub failure: Option<Failure>,
    pub garbage_reach: GarbageReach,

    pub(super) phase: Phase,
    pub(super) watcher: Option<Watcher>,
    pub(super) mode: Mode,
    pub(super) policy: Option<Rc<RefCell<dyn Policy>>>,
    pub(super) lasso: Option<Lasso>,
    pub(super) liveness: Option<Condition>,
    pub(super) handover: Handover,
    /// Whether shuttle must be asked at every step.
    pub(super) decides_in_shuttle: bool,
    pub(super) spawned: usize,
    /// Why this subject cannot be simulated.
    pub(super) unsupported: Option<&'static str>,

    pub(super) current: Thread,
    pub(super) threads: Vec<ThreadState>,
    pub(super) pending: Vec<Step>,
    pub(super) unfinished: Threads,
    /// Threads whose first `begin` is pending from before their task started.
    pub(super) unstarted: Threads,
    pub(super) locking: Threads,
    pub(super) unwinding: Unwinding,
    pub(super) patience: u32,
    /// The steps of all threads since a transaction last ended.
    pub(super) idle: u32,
    /// Transactions that lost a conflict, by thread and index.
    pub(super) losers: Vec<(Thread, usize)>,
    pub(super) is_recording: bool,
    pub has_backdated: bool,
    pub(super) has_skipped_steps: bool,

    pub(super) cells: Vec<Cell>,
    /// How many of them were met before the threads started.
    pub(super) setup_cells: usize,
    /// The addresses of the subject's own value.
    pub(super) subject: Range<usize>,
    pub(super) is_subject_dropped: bool,
    pub(super) heap: Heap,
    pub(super) is_weak: bool,
    pub(super) weak: WeakMemory,
    pub(super) arc_frames: ArcFrames,
}

impl Machine {
    pub(super) fn reset(
        &mut self,
        target: &Target,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
    ) {
        let threads = scenario.lanes.len();
        self.steps.clear();
        self.records.clear();
        self.accesses.clear();
        self.losers.clear();
        self.cells.clear();
        self.heap.clear();
        (self.steered, self.deviated, self.spawned, self.idle) = (0, 0, 0, 0);
        (self.failure, self.loop_start, self.has_skipped_steps) = (None, None, false);
        (self.mode, self.handover) = (Mode::Alone, Handover::Go(Thread::MAIN));
        (self.is_recording, self.has_backdated, self.unsupported) = (true, false, None);

        self.decides_in_shuttle = policy.borrow().needs_tasks();
        self.trail.reset(policy.borrow().needs_trail());
        self.policy = Some(policy);
        self.liveness = target
            .condition()
            .filter(|condition| condition.is_liveness());
        self.lasso = lasso.filter(|_| self.liveness.is_some()).cloned();

        self.current = Thread::MAIN;
        self.threads.clear();
        self.threads.resize(threads, ThreadState::default());
        self.pending.clear();
        self.pending
            .extend((0..threads).map(|at| Step::new(Thread::new(at), Action::Begin)));
        (self.unfinished, self.unstarted) = (Threads::NONE, Threads::NONE);
        self.locking = Threads::NONE;
        (self.phase, self.garbage_reach) = (Phase::Build, GarbageReach::Nothing);
        self.is_subject_dropped = false;

        // A transaction may search the whole structure for each of its operations, and so may the
        // read-back for each key; a helper does that for every thread.
        let calls = scenario.calls().count();
        let extra = u32::try_from(8 * calls * calls).unwrap_or(u32::MAX);
        self.patience = target.entry.patience.saturating_add(extra);

        self.is_weak = target.memory == MemoryModel::Weak;
        if self.is_weak {
            self.weak.reset(threads);
        }
    }

    /// Ends the execution. Only the first failure counts.
    #[cold]
    pub(super) fn fail(&mut self, failure: Failure) {
        self.failure.get_or_insert(failure);
    }

    /// A panic that was still unwinding may well be what the failure comes from.
    pub(super) fn mention_abandoned_panics(&mut self) {
        for (thread, Panic { text, place }) in self.unwinding.take_abandoned() {
            if let Some(failure) = &mut self.failure {
                failure.message += &format!("\nBefore that, {thread} panicked at {place}: {text}");
            }
        }
    }

    pub(super) fn me(&mut self) -> &mut ThreadState {
        &mut self.threads[self.current.index()]
    }

    /// The step that the current thread is in.
    #[inline]
    pub(super) fn step(&mut self) -> &mut Step {
        match self.steps.last_mut() {
            Some(step) if step.thread == self.current => step,
            _ => &mut self.pending[self.current.index()],
        }
    }

    #[inline]
    pub(super) fn cell_of(&mut self, word: &Word) -> CellId {
        let known = word.label.load(Relaxed).wrapping_sub(1) as u32;
        match self.cells.get(known as usize) {
            Some(cell) if cell.address == std::ptr::from_ref(word).addr() => CellId(known),
            _ => self.add_cell(word),
        }
    }

    fn add_cell(&mut self, word: &Word) -> CellId {
        let (id, address) = (
            CellId(self.cells.len() as u32),
            std::ptr::from_ref(word).addr(),
        );
        let bits = word.bits.load(Relaxed);
        word.label.store(u64::from(id.0) + 1, Relaxed);
        self.cells.push(Cell {
            address,
            object: self.heap.containing(address),
            newest: bits,
            initial: bits,
        });
        if self.is_weak {
            self.weak.add_cell(id, bits);
        }
        id
    }

    #[inline]
    pub(super) fn check_cell(&mut self, cell: CellId, site: Site) {
        if let Some((object, _)) = self.cells[cell.index()].object {
            self.check_object(object, site);
        } else if self.is_subject_dropped
            && self.subject.contains(&self.cells[cell.index()].address)
        {
            let site = site_text(site);
            let message = format!("At {site}, garbage uses the structure, which has been dropped.");
            self.fail(Failure::new(Kind::UseAfterFree, message).at(site));
        }
    }

    #[inline]
    pub(super) fn check_object(&mut self, object: ObjectId, site: Site) {
        self.note(Note::Uses(object));
        // A destructor may use its own object. No state says which object that is.
        if self.heap.is_destructing(object, self.current) {
            return self.note(Note::Uncovered);
        }
        self.note_garbage_reach(GarbageReach::Objects);
        match self.heap.check_use(object, self.current, site) {
            Ok(true) => {}
            Ok(false) => self.step().effects.add(Effects::EXPOSED),
            Err(failure) => self.fail(failure),
        }
        if self.is_weak
            && !self.weak.is_published(object.index(), self.current)
            && !self.synchronise_if_in_std_arc()
        {
            let (thread, name, site) = (self.current, self.heap.name(object), site_text(site));
            let message = format!(
                "At {site}, {thread} uses {name}, whose initialisation does not happen before \
                 that. The pointer must be stored with Release and loaded with Acquire."
            );
            self.fail(Failure::new(Kind::Invariant, message).at(site));
        }
    }

    pub(super) fn draw_random(&mut self) -> u64 {
        self.note(Note::DrawsRandomBits);
        let random_state = &mut self.me().random_state;
        *random_state = scrambled(*random_state);
        *random_state
    }

    /// The step that `thread` was waiting to take when the execution failed.
    pub fn unfinished_step(&self, thread: Thread) -> Option<&Step> {
        let last = self.steps.iter().rfind(|step| step.thread == thread)?;
        self.pending
            .get(thread.index())
            .filter(|next| next.at > last.at)
    }

    /// Whether another thread ran between a transaction's `try-commit` and its `commit`.
    pub fn has_interrupted_commit(&self) -> bool {
        let mut commits = self
            .records
            .iter()
            .enumerate()
            .filter(|(_, record)| record.is_commit());
        commits.any(|(at, commit)| {
            let asked = self.records[..at]
                .iter()
                .rfind(|record| record.thread == commit.thread);
            let meanwhile = &self.steps[asked.map_or(0, |asked| asked.steps)..commit.steps];
            meanwhile.iter().any(|step| step.thread != commit.thread)
        })
    }

    /// Whether the policy chose every step. It does not choose those of a loop that goes on for long,
    /// nor, where threads cannot have panics of their own, those of a thread that unwinds.
    pub fn was_steered_throughout(&self) -> bool {
        self.steered == self.steps.len() && !self.has_skipped_steps
    }

    /// Whether the execution got through its read-back.
    pub fn is_history_complete(&self) -> bool {
        !self.is_recording
    }

    /// With the main thread.
    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    pub fn has_destructor(&self, object: ObjectId) -> bool {
        self.heap.has_destructor(object)
    }

    pub fn object_count(&self) -> usize {
        self.heap.count()
    }

    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// A hash of the word's [place](Self::place_of_cell) that is alike in every execution.
    pub fn cell_identity(&self, cell: CellId) -> Option<NonZeroU64> {
        let place = self
            .place_of_cell(cell)?
            .map(|object| self.heap.identity(object));
        Some(NonZeroU64::MIN | FxBuildHasher.hash_one(place))
    }

    /// Where `address` lies, if in a tracked object or in the subject.
    pub fn place_of(&self, address: usize) -> Option<Place> {
        match self.heap.containing(address) {
            Some((object, offset)) => Some(Place::Object(object, offset)),
            None => (self.subject.contains(&address))
                .then(|| Place::Subject(address - self.subject.start)),
        }
    }

    /// Where a word lies, if other executions could tell that it is the same.
    pub fn place_of_cell(&self, cell: CellId) -> Option<Place> {
        let Cell {
            address, object, ..
        } = self.cells[cell.index()];
        match object {
            Some((object, offset)) => Some(Place::Object(object, offset)),
            None if self.subject.contains(&address) => {
                Some(Place::Subject(address - self.subject.start))
            }
            None => (cell.index() < self.setup_cells).then_some(Place::Setup(cell)),
        }
    }

    /// What a word held when the threads started, or else when it was made.
    pub fn initial_value(&self, cell: CellId) -> u64 {
        self.cells[cell.index()].initial
    }

    /// Notes which words the set-up has met, and what it left in them.
    pub(super) fn end_setup(&mut self) {
        self.setup_cells = self.cells.len();
        for cell in &mut self.cells {
            cell.initial = cell.newest;
        }
    }

    /// A name for a word that is the same in every run, such as `Node#2+16`.
    pub fn cell_name(&self, cell: CellId) -> String {
        if let Some(place) = self.cells[cell.index()].object {
            return self.name_within(place);
        }
        let outside = self.cells[..=cell.index()]
            .iter()
            .filter(|cell| cell.object.is_none());
        format!("word#{}", outside.count())
    }

    /// The name of a place inside a tracked object.
    pub fn address_name(&self, address: usize) -> Option<String> {
        Some(self.name_within(self.heap.containing(address)?))
    }

    fn name_within(&self, (object, offset): (ObjectId, usize)) -> String {
        match offset {
            0 => self.heap.name(object),
            _ => format!("{}+{offset}", self.heap.name(object)),
        }
    }

    /// Sums up who did what to which word, but not on which line, so it outlives a reformatting.
    /// Reproducers store it: the function, FNV-1a, must stay as it is.
    pub fn fingerprint(&self) -> u64 {
        // A schedule fits with or without the steps that only end a transaction.
        let steps = self.steps.iter().filter(|step| step.action != Action::End);
        steps.fold(0xCBF2_9CE4_8422_2325, |hash, step| {
            let cell = step.cell.map_or(0, |cell| u64::from(cell.0) + 1);
            let summary = cell << 16 | step.action.code() << 8 | step.thread.index() as u64;
            (hash ^ summary).wrapping_mul(0x0100_0000_01B3)
        })
    }

    /// The schedule that repeats this execution.
    pub fn schedule(&self) -> Schedule {
        let mut schedule = Schedule::default();
        let last_lag = self.steps.iter().rposition(|step| step.age > 0);
        schedule.follow(&self.steps[..self.deviated.max(last_lag.map_or(0, |at| at + 1))]);
        schedule.lasso.clone_from(&self.lasso);
        schedule
    }
}
