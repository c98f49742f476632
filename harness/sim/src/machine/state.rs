//! The state of one execution, and afterwards its record.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
// All simulated threads are one real thread, so the words need no real ordering.
use std::sync::atomic::Ordering::Relaxed;

use txfuzz_check::Event;
use txfuzz_subject::{
    Access, Condition, Failure, Kind, Lasso, MemoryModel, Scenario, Stamp, Target, Thread, Threads,
    scrambled, site_text,
};
use txfuzz_sync::runtime::{Site, Word};

use crate::machine::heap::{GarbageReach, Heap, ObjectId};
use crate::machine::mode::{Handover, Mode};
use crate::machine::std_arc::ArcFrames;
use crate::machine::trail::{Note, Trail};
use crate::machine::unwinding::Unwinding;
use crate::machine::weak::WeakMemory;
use crate::panics::Panic;
use crate::policy::Policy;
use crate::step::{Action, CellId, Effects, Step};
use crate::watch::{Phase, Watcher, Whereabouts};

/// What the history does not say of one of its events.
pub struct Record {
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
pub(crate) struct Cell {
    pub address: usize,
    /// The tracked object that it lay in when it was met, and how far in.
    pub object: Option<(ObjectId, usize)>,
    pub newest: u64,
    pub initial: u64,
}

#[derive(Clone, Default)]
pub(crate) struct ThreadState {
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
pub struct Machine {
    /// The steps of the concurrent phase.
    pub steps: Vec<Step>,
    /// How many of them the policy chose.
    pub steered: usize,
    /// After how many of those it chose nothing but what needs no schedule.
    pub(crate) deviated: usize,
    /// Where the last round of a lasso's loop began.
    pub loop_start: Option<usize>,
    pub records: Vec<Record>,
    /// What the threads of a program did.
    pub accesses: Vec<(Thread, Access)>,
    pub trail: Trail,
    pub failure: Option<Failure>,
    pub garbage_reach: GarbageReach,

    pub(crate) phase: Phase,
    pub(crate) watcher: Option<Watcher>,
    pub(crate) mode: Mode,
    pub(crate) policy: Option<Rc<RefCell<dyn Policy>>>,
    pub(crate) lasso: Option<Lasso>,
    pub(crate) liveness: Option<Condition>,
    pub(crate) handover: Handover,
    /// Whether shuttle must be asked at every step.
    pub(crate) decides_in_shuttle: bool,
    pub(crate) spawned: usize,
    /// Why this subject cannot be simulated.
    pub(crate) unsupported: Option<&'static str>,

    pub(crate) current: Thread,
    pub(crate) threads: Vec<ThreadState>,
    pub(crate) pending: Vec<Step>,
    pub(crate) unfinished: Threads,
    /// Threads whose first `begin` is pending from before their task started.
    pub(crate) unstarted: Threads,
    pub(crate) locking: Threads,
    pub(crate) unwinding: Unwinding,
    pub(crate) patience: u32,
    /// The steps of all threads since a transaction last ended.
    pub(crate) idle: u32,
    /// Transactions that lost a conflict, by thread and index.
    pub(crate) losers: Vec<(Thread, usize)>,
    pub(crate) is_recording: bool,
    pub has_backdated: bool,
    pub(crate) has_skipped_steps: bool,

    pub(crate) cells: Vec<Cell>,
    /// How many of them were met before the threads started.
    pub(crate) setup_cells: usize,
    /// The addresses of the subject's own value.
    pub(crate) subject: Range<usize>,
    pub(crate) is_subject_dropped: bool,
    pub(crate) heap: Heap,
    pub(crate) is_weak: bool,
    pub(crate) weak: WeakMemory,
    pub(crate) arc_frames: ArcFrames,
}

impl Machine {
    pub(crate) fn reset(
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
    pub(crate) fn fail(&mut self, failure: Failure) {
        self.failure.get_or_insert(failure);
    }

    /// A panic that was still unwinding may well be what the failure comes from.
    pub(crate) fn mention_abandoned_panics(&mut self) {
        for (thread, Panic { text, place }) in self.unwinding.take_abandoned() {
            if let Some(failure) = &mut self.failure {
                failure.message += &format!("\nBefore that, {thread} panicked at {place}: {text}");
            }
        }
    }

    pub(crate) fn me(&mut self) -> &mut ThreadState {
        &mut self.threads[self.current.index()]
    }

    /// The step that the current thread is in.
    #[inline]
    pub(crate) fn step(&mut self) -> &mut Step {
        match self.steps.last_mut() {
            Some(step) if step.thread == self.current => step,
            _ => &mut self.pending[self.current.index()],
        }
    }

    #[inline]
    pub(crate) fn cell_of(&mut self, word: &Word) -> CellId {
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
    pub(crate) fn check_cell(&mut self, cell: CellId, site: Site) {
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
    pub(crate) fn check_object(&mut self, object: ObjectId, site: Site) {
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

    pub(crate) fn draw_random(&mut self) -> u64 {
        self.note(Note::DrawsRandomBits);
        let random_state = &mut self.me().random_state;
        *random_state = scrambled(*random_state);
        *random_state
    }

    /// Notes which words the set-up has met, and what it left in them.
    pub(crate) fn end_setup(&mut self) {
        self.setup_cells = self.cells.len();
        for cell in &mut self.cells {
            cell.initial = cell.newest;
        }
    }

    #[inline]
    pub(crate) fn tell_watcher(&mut self) {
        if let Some(watcher) = &mut self.watcher {
            let me = self.current.index();
            let whereabouts = Whereabouts {
                thread: self.current,
                phase: self.phase,
                transaction: self.threads[me].index,
                site: self.pending[me].site,
            };
            if let Some(failure) = watcher(&whereabouts) {
                self.fail(failure);
            }
        }
    }

    #[inline]
    pub(crate) fn note(&mut self, note: Note) {
        if self.trail.is_on && self.current != Thread::MAIN {
            self.trail.notes.push((self.steps.len() - 1, note));
        }
    }
}
