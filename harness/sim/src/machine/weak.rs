//! Weak memory: each word keeps its stores in modification order, and each thread a vector clock.
//!
//! A load may read any store from the newest that its thread has *seen*, which means that something
//! which happens before the load wrote or read it. A store may go anywhere after that one.
//!
//! The single order of `SeqCst` operations is the order of execution. A ghost thread sees whatever
//! they access; they and the `SeqCst` fences respect its clock, so they are coherent with each
//! other without synchronising anything else.
//!
//! Left out: a load never reads a store that has yet to be executed (load buffering), and a
//! successful read-modify-write reads the newest store.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Release, SeqCst};

use smallvec::{SmallVec, smallvec};
use txfuzz_subject::Thread;

use crate::step::CellId;

/// A time for each thread, and last for the ghost.
#[derive(Clone, Default)]
struct Clock(SmallVec<[u32; 8]>);

impl Clock {
    fn join(&mut self, other: &Self) {
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = other.max(*own);
        }
    }
}

struct Store {
    value: u64,
    /// What an acquiring reader learns.
    message: Clock,
    /// When each thread first wrote or read it.
    seen: Clock,
    /// It read the store before it, so nothing may come between them.
    is_update: bool,
}

#[derive(Clone, Default)]
pub(crate) struct View {
    known: Clock,
    /// What relaxed loads read, which an acquire fence turns into knowledge.
    acquirable: Clock,
    /// The knowledge at the last release fence, which relaxed stores pass on.
    released: Clock,
}

/// Something that the harness or the epoch collector synchronises through.
#[derive(Clone, Copy)]
pub(crate) enum Channel {
    /// From the end of a transaction to every later `begin`: real time.
    RealTime,
    /// From a retirement to every later pin, and to the garbage.
    Retirement,
    /// From an unpin to the garbage that is run later.
    Unpin,
}

#[derive(Default)]
pub(crate) struct WeakMemory {
    views: Vec<View>,
    cells: Vec<Vec<Store>>,
    sc: Clock,
    channels: [Clock; 3],
    /// Who allocated each object, and when.
    births: Vec<(Thread, u32)>,
}

impl WeakMemory {
    pub fn reset(&mut self, threads: usize) {
        let zero = Clock(smallvec![0; threads + 1]);
        let view = View {
            known: zero.clone(),
            acquirable: zero.clone(),
            released: zero.clone(),
        };
        self.views.clear();
        self.views.resize(threads, view);
        self.cells.iter_mut().for_each(Vec::clear);
        self.channels = std::array::from_fn(|_| zero.clone());
        self.sc = zero;
        self.births.clear();
    }

    pub fn add_cell(&mut self, cell: CellId, initial: u64) {
        if self.cells.len() <= cell.index() {
            self.cells.resize_with(cell.index() + 1, Vec::new);
        }
        let store = self.new_store(initial, Clock(smallvec![0; self.sc.0.len()]), false);
        self.cells[cell.index()].push(store);
    }

    /// A value that no atomic access stored came through a raw pointer, from a thread that had the
    /// word to itself. So nobody can see an older one.
    pub fn admit_plain_write(&mut self, cell: CellId, value: u64) {
        if self.newest(cell) != value {
            self.cells[cell.index()].clear();
            self.add_cell(cell, value);
        }
    }

    fn new_store(&self, value: u64, message: Clock, is_update: bool) -> Store {
        Store {
            value,
            message,
            seen: Clock(smallvec![u32::MAX; self.sc.0.len()]),
            is_update,
        }
    }

    pub fn newest(&self, cell: CellId) -> u64 {
        self.cells[cell.index()]
            .last()
            .map_or(0, |store| store.value)
    }

    /// The stores that an access may come straight after, newest first, with their values.
    pub fn visible(
        &self,
        thread: Thread,
        cell: CellId,
        order: Ordering,
    ) -> impl Iterator<Item = (usize, u64)> {
        let mut known = self.views[thread.index()].known.clone();
        if order == SeqCst {
            known.join(&self.sc);
        }
        let stores = &self.cells[cell.index()];
        let is_seen = |store: &Store| store.seen.0.iter().zip(&known.0).any(|(at, now)| at <= now);
        let oldest = stores.iter().rposition(is_seen).unwrap_or(0);
        (oldest..stores.len())
            .rev()
            .map(|place| (place, stores[place].value))
    }

    /// Whether a store may go straight after the one at `place`.
    pub fn has_gap_after(&self, cell: CellId, place: usize) -> bool {
        self.cells[cell.index()]
            .get(place + 1)
            .is_none_or(|next| !next.is_update)
    }

    pub fn load(&mut self, thread: Thread, cell: CellId, place: usize, order: Ordering) -> u64 {
        self.see(thread, cell, place, order);
        let (view, store) = (
            &mut self.views[thread.index()],
            &self.cells[cell.index()][place],
        );
        match order {
            Acquire | AcqRel | SeqCst => view.known.join(&store.message),
            _ => view.acquirable.join(&store.message),
        }
        store.value
    }

    /// Stores `value` straight after the store at `place`.
    pub fn store(
        &mut self,
        thread: Thread,
        cell: CellId,
        place: usize,
        value: u64,
        order: Ordering,
    ) {
        self.insert(thread, cell, place, value, order, false);
    }

    /// Reads the newest store and replaces it.
    pub fn update(&mut self, thread: Thread, cell: CellId, value: u64, order: Ordering) {
        let newest = self.cells[cell.index()].len() - 1;
        self.load(thread, cell, newest, order);
        self.insert(thread, cell, newest, value, order, true);
    }

    fn insert(
        &mut self,
        thread: Thread,
        cell: CellId,
        place: usize,
        value: u64,
        order: Ordering,
        is_update: bool,
    ) {
        let store = self.new_store(value, Clock::default(), is_update);
        self.cells[cell.index()].insert(place + 1, store);
        self.see(thread, cell, place + 1, order);
        let (view, stores) = (&self.views[thread.index()], &mut self.cells[cell.index()]);
        let mut message = match order {
            Release | AcqRel | SeqCst => view.known.clone(),
            _ => view.released.clone(),
        };
        if is_update {
            // It continues the release sequence.
            message.join(&stores[place].message);
        }
        stores[place + 1].message = message;
    }

    fn see(&mut self, thread: Thread, cell: CellId, place: usize, order: Ordering) {
        let now = self.tick(thread);
        let seen = &mut self.cells[cell.index()][place].seen.0;
        seen[thread.index()] = seen[thread.index()].min(now);
        if order == SeqCst {
            let ghost = seen.len() - 1;
            self.sc.0[ghost] += 1;
            seen[ghost] = seen[ghost].min(self.sc.0[ghost]);
        }
    }

    fn tick(&mut self, thread: Thread) -> u32 {
        let time = &mut self.views[thread.index()].known.0[thread.index()];
        *time += 1;
        *time
    }

    pub fn fence(&mut self, thread: Thread, order: Ordering) {
        let view = &mut self.views[thread.index()];
        if matches!(order, Acquire | AcqRel | SeqCst) {
            view.known.join(&view.acquirable);
        }
        if order == SeqCst {
            view.known.join(&self.sc);
            self.sc.join(&view.known);
        }
        if matches!(order, Release | AcqRel | SeqCst) {
            view.released.clone_from(&view.known);
        }
    }

    pub fn send(&mut self, thread: Thread, channel: Channel) {
        self.channels[channel as usize].join(&self.views[thread.index()].known);
    }

    pub fn receive(&mut self, thread: Thread, channel: Channel) {
        self.views[thread.index()]
            .known
            .join(&self.channels[channel as usize]);
    }

    pub fn see_everything(&mut self, thread: Thread) {
        for other in 0..self.views.len() {
            let known = self.views[other].known.clone();
            self.views[thread.index()].known.join(&known);
        }
    }

    pub fn view(&self, thread: Thread) -> &View {
        &self.views[thread.index()]
    }

    /// Takes back what the thread has learned since it had `view`, but not its own time.
    pub fn restore(&mut self, thread: Thread, mut view: View) {
        view.known.0[thread.index()] = self.view(thread).known.0[thread.index()];
        self.views[thread.index()] = view;
    }

    /// Objects must be announced in the order of their numbers.
    pub fn allocate(&mut self, thread: Thread) {
        let now = self.tick(thread);
        self.births.push((thread, now));
    }

    /// Whether the initialisation of an object happens before what `thread` does next.
    pub fn is_published(&self, object: usize, thread: Thread) -> bool {
        let (creator, time) = self.births[object];
        time <= self.views[thread.index()].known.0[creator.index()]
    }
}
