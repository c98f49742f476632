//! Runs a program on the primitives of `txfuzz-sync`.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, panic_any, resume_unwind};
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::sync::{Arc, LockResult, OnceLock, PoisonError, TryLockError, TryLockResult};

use txfuzz_check::{Memory, MemoryOp, Value};
use txfuzz_sim::Whereabouts;
use txfuzz_subject::{Abort, Failure, Script, Subject};
use txfuzz_sync::atomic::{AtomicU8, fence};
use txfuzz_sync::epoch::{self, Atomic, Guard, Owned};
use txfuzz_sync::hint::spin_loop;
use txfuzz_sync::{Mutex, RwLock, RwLockWriteGuard, counted};

use super::program::*;

thread_local! {
    /// What the next execution runs.
    pub static PROGRAM: RefCell<Option<Arc<Program>>> = RefCell::default();
    /// Every execution adds its outcome as it ends.
    pub static OUTCOMES: RefCell<Vec<Outcome>> = RefCell::default();
    /// A bit for each thread that has gone round the endless loop that it is in.
    pub static IDLE: Cell<u8> = Cell::default();
    /// A bit for each transaction that has ended.
    static ENDED: Cell<u8> = Cell::default();
    /// For each thread, the bit of the transaction that it has last returned from.
    static RETURNED: RefCell<[u8; MAX_TRANSACTIONS]> = RefCell::default();
}

/// A transaction may end a step after it returns. That is when its thread is next heard of.
pub fn note_end(whereabouts: &Whereabouts) -> Option<Failure> {
    let thread = whereabouts.thread.index().checked_sub(1)?;
    ENDED.set(ENDED.get() | RETURNED.with_borrow(|returned| returned[thread]));
    None
}

/// `write(t, n)` runs transaction `n` of the program as its thread `t`.
pub struct Runner {
    shared: Arc<Shared>,
    object: Atomic<Object>,
    handles: Vec<Plain<Handles>>,
}

/// What garbage may use too. It outlives the subject.
struct Shared {
    program: Arc<Program>,
    words: [AtomicU8; WORDS],
    mutexes: [Mutex<u8>; 2],
    rw_locks: [RwLock<u8>; 2],
    outcome: Plain<Outcome>,
}

/// The test's own books, which the simulator does not see. No step is taken while one is open.
#[derive(Default)]
struct Plain<T>(std::sync::Mutex<T>);

impl<T> Plain<T> {
    fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        work(&mut self.0.try_lock().unwrap())
    }
}

#[derive(Default)]
struct Object {
    /// 0, or one more than the `id` of the operation that made it.
    name: u8,
    word: AtomicU8,
    destructor: OnceLock<Garbage>,
}

/// Runs the body of an operation when it is dropped.
struct Garbage(Arc<Shared>, usize);

/// The value in the counted `Arc`.
struct Payload(Arc<Shared>);

#[derive(Default)]
struct Handles {
    strong: Vec<counted::Arc<Payload>>,
    weak: Vec<counted::Weak<Payload>>,
}

/// The payload of a program's own panics.
struct Planned;

/// What a block runs in.
#[derive(Clone, Copy)]
struct Scope<'a> {
    shared: &'a Arc<Shared>,
    /// The subject and the thread, unless any thread may be running the block.
    home: Option<(&'a Runner, usize)>,
    guard: Option<&'a Guard>,
}

struct Cleanup<'a>(Scope<'a>, &'a Block);

impl Subject for Runner {
    type Model = Memory;

    fn new() -> Self {
        let program = PROGRAM.with_borrow(|program| program.clone().unwrap());
        IDLE.set(0);
        ENDED.set(0);
        RETURNED.take();
        let shared = Arc::new(Shared {
            program,
            words: Default::default(),
            mutexes: Default::default(),
            rw_locks: Default::default(),
            outcome: Plain::default(),
        });
        let (program, mut handles) = (&shared.program, Vec::new());
        if program.has(|verb| matches!(verb, Verb::Counted(_))) {
            let first = counted::Arc::new(Payload(Arc::clone(&shared)));
            handles.resize_with(program.threads.len(), || {
                let strong = vec![first.clone()];
                let weak = vec![counted::Arc::downgrade(&first)];
                Plain(Handles { strong, weak }.into())
            });
        }
        let object = match program.has(|verb| matches!(verb, Verb::Retire | Verb::Use(_))) {
            true => Atomic::new(Object::default()),
            false => Atomic::null(),
        };
        Self {
            shared,
            object,
            handles,
        }
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let Some(MemoryOp::Write(thread, number)) = script.operations().next() else {
            return script.each(|_| Ok(Value::Null));
        };
        let (thread, number, shared) = (thread as usize, number as usize, &self.shared);
        script.each(|_| {
            (shared.outcome).with(|outcome| outcome.preceded_by[number] = ENDED.get());
            let scope = Scope {
                home: Some((self, thread)),
                ..Scope::detached(shared)
            };
            scope.run(shared.program.transactions().nth(number).unwrap());
            Ok(Value::Null)
        })?;
        RETURNED.with_borrow_mut(|returned| returned[thread] = 1 << number);
        Ok(())
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        // SAFETY: no thread is left, and only objects that were replaced have been retired.
        drop(unsafe { std::mem::take(&mut self.object).try_into_owned() });
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        let mut outcome = self.outcome.with(|outcome| *outcome);
        outcome.words = self.words.each_ref().map(|word| word.load(SeqCst));
        OUTCOMES.with_borrow_mut(|outcomes| outcomes.push(outcome));
    }
}

impl Drop for Garbage {
    fn drop(&mut self) {
        let op = self.0.program.ops().find(|op| op.id == self.1);
        Scope::detached(&self.0).run(&op.unwrap().body);
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        let program = &self.0.program;
        // Once all transactions have ended, it is the subject that drops the handles.
        if (ENDED.get().count_ones() as usize) < program.transactions().count() {
            Scope::detached(&self.0).run(&program.destructor);
        }
    }
}

impl Drop for Cleanup<'_> {
    fn drop(&mut self) {
        self.0.run(self.1);
    }
}

impl<'a> Scope<'a> {
    fn detached(shared: &'a Arc<Shared>) -> Self {
        Self {
            shared,
            home: None,
            guard: None,
        }
    }

    fn run(self, block: &Block) {
        for op in block {
            if let Some(value) = self.perform(op) {
                self.shared
                    .outcome
                    .with(|outcome| outcome.seen[op.id][0] = Some(value));
            }
        }
    }

    fn see(self, op: &Op, seen: [Option<u8>; 2]) {
        self.shared
            .outcome
            .with(|outcome| outcome.seen[op.id] = seen);
    }

    /// Returns what the operation saw, unless it has noted that itself.
    fn perform(self, op: &Op) -> Option<u8> {
        let shared = self.shared;
        let (words, mutexes, rw_locks) = (&shared.words, &shared.mutexes, &shared.rw_locks);
        match op.verb {
            Verb::Load(word, order) => return Some(words[word].load(order)),
            Verb::Store(word, value, order) => words[word].store(value, order),
            Verb::Swap(word, value, order) => return Some(words[word].swap(value, order)),
            Verb::Increment(word, order) => return Some(words[word].fetch_add(1, order)),
            Verb::CompareExchange(word, old, new, success, failure) => {
                let (Ok(seen) | Err(seen)) =
                    words[word].compare_exchange(old, new, success, failure);
                return Some(seen);
            }
            Verb::Fence(order) => fence(order),
            Verb::If(read, value) => {
                if shared.outcome.with(|outcome| outcome.seen[read][0]) == Some(value) {
                    self.run(&op.body);
                }
            }
            Verb::Await(until, retry) => {
                let seen = self.retry(retry, || self.look(until))?;
                self.see(op, [Some(seen), None]);
                self.run(&op.body);
            }
            Verb::Locked(lock, hold, retry) => self.locked(op, lock, hold, retry)?,
            Verb::IsPoisoned(Lock::Mutex(at)) => return Some(mutexes[at].is_poisoned().into()),
            Verb::IsPoisoned(Lock::RwLock(at)) => return Some(rw_locks[at].is_poisoned().into()),
            Verb::ClearPoison(Lock::Mutex(at)) => mutexes[at].clear_poison(),
            Verb::ClearPoison(Lock::RwLock(at)) => rw_locks[at].clear_poison(),
            Verb::Pinned => {
                let guard = Some(&epoch::pin());
                Scope { guard, ..self }.run(&op.body);
            }
            Verb::Flush => self.guard.unwrap().flush(),
            Verb::Defer => {
                let garbage = Garbage(Arc::clone(shared), op.id);
                self.guard.unwrap().defer(move || drop(garbage));
            }
            Verb::Retire => self.retire(op),
            Verb::Use(order) => {
                // SAFETY: none without a pin; the simulator keeps freed memory, and reports its use.
                let object = unsafe {
                    let guard = self.guard.unwrap_or(epoch::unprotected());
                    self.home.unwrap().0.object.load(order, guard).deref()
                };
                self.see(op, [Some(object.name), None]);
                object.word.load(Relaxed);
            }
            Verb::Catch => match catch_unwind(AssertUnwindSafe(|| self.run(&op.body))) {
                Err(payload) if !payload.is::<Planned>() => resume_unwind(payload),
                _ => {}
            },
            // Only one of the two calls the panic hook.
            Verb::Panic if op.id.is_multiple_of(2) => panic_any(Planned),
            Verb::Panic => resume_unwind(Box::new(Planned)),
            Verb::Finally => {
                let _cleanup = Cleanup(self, &op.tail);
                self.run(&op.body);
            }
            Verb::Counted(count) => return self.count(count),
        }
        None
    }

    fn retry<T>(self, retry: Retry, mut look: impl FnMut() -> Option<T>) -> Option<T> {
        // Each kind of loop has a line of its own, by which the search tells them apart.
        if let Some(looks) = retry.looks {
            let pause = || (0..retry.pauses).for_each(|_| spin_loop());
            return (0..looks).find_map(|_| look().ok_or_else(pause).ok());
        }
        let me = 1 << self.home.unwrap().1;
        loop {
            if let Some(found) = look() {
                IDLE.set(IDLE.get() & !me);
                return Some(found);
            }
            IDLE.set(IDLE.get() | me);
            (0..retry.pauses).for_each(|_| spin_loop());
        }
    }

    fn look(self, until: Until) -> Option<u8> {
        let words = &self.shared.words;
        let non_zero = |word: Word, order| Some(words[word].load(order)).filter(|&seen| seen != 0);
        match until {
            Until::NonZero(word, order) => non_zero(word, order),
            Until::Either(a, b, order) => non_zero(a, order).or_else(|| non_zero(b, order)),
            Until::Both(a, b, order) => non_zero(a, order).and_then(|_| non_zero(b, order)),
            Until::Swapped(word, order) => Some(words[word].swap(1, order)).filter(|&old| old != 1),
            Until::Exchanged(word, order) => {
                words[word].compare_exchange(0, 1, order, Relaxed).ok()
            }
        }
    }

    fn locked(self, op: &Op, lock: Lock, hold: Hold, retry: Option<Retry>) -> Option<()> {
        let exclusively = |holds: &mut u8| {
            *holds += 1;
            self.run(&op.body);
        };
        match lock {
            Lock::Mutex(at) => {
                let lock = &self.shared.mutexes[at];
                exclusively(&mut *self.acquire(op, retry, || lock.lock(), || lock.try_lock())?);
            }
            Lock::RwLock(at) if hold == Hold::Shared => {
                let lock = &self.shared.rw_locks[at];
                let _guard = self.acquire(op, retry, || lock.read(), || lock.try_read())?;
                self.run(&op.body);
            }
            Lock::RwLock(at) => {
                let lock = &self.shared.rw_locks[at];
                let mut guard = self.acquire(op, retry, || lock.write(), || lock.try_write())?;
                exclusively(&mut guard);
                if hold == Hold::Downgraded {
                    let _guard = RwLockWriteGuard::downgrade(guard);
                    self.run(&op.tail);
                }
            }
        }
        Some(())
    }

    fn acquire<G: std::ops::Deref<Target = u8>>(
        self,
        op: &Op,
        retry: Option<Retry>,
        wait: impl FnOnce() -> LockResult<G>,
        attempt: impl Fn() -> TryLockResult<G>,
    ) -> Option<G> {
        let result = match retry {
            None => wait(),
            Some(retry) => self.retry(retry, || match attempt() {
                Ok(guard) => Some(Ok(guard)),
                Err(TryLockError::Poisoned(poison)) => Some(Err(poison)),
                Err(TryLockError::WouldBlock) => None,
            })?,
        };
        let is_poisoned = result.is_err();
        let guard = result.unwrap_or_else(PoisonError::into_inner);
        self.see(op, [Some(*guard), Some(is_poisoned.into())]);
        Some(guard)
    }

    fn retire(self, op: &Op) {
        let new = Owned::new(Object {
            name: op.id as u8 + 1,
            ..Object::default()
        });
        let guard = self.guard.unwrap();
        let old = self.home.unwrap().0.object.swap(new, AcqRel, guard);
        // SAFETY: the swap has unlinked it, so this thread alone retires it.
        unsafe {
            let garbage = || Garbage(Arc::clone(self.shared), op.id);
            old.deref().destructor.get_or_init(garbage);
            self.see(op, [Some(old.deref().name), None]);
            guard.defer_destroy(old);
        }
    }

    fn count(self, count: Count) -> Option<u8> {
        let (runner, thread) = self.home.unwrap();
        let mut handles = runner.handles[thread].with(std::mem::take);
        let seen = handles.apply(count);
        runner.handles[thread].with(|home| *home = handles);
        seen
    }
}

impl Handles {
    fn apply(&mut self, count: Count) -> Option<u8> {
        let Self { strong, weak } = self;
        match count {
            Count::Clone => strong.push(strong.last()?.clone()),
            Count::Drop => drop(strong.pop()),
            Count::Owners => return Some(counted::Arc::strong_count(strong.last()?) as u8),
            Count::Downgrade => weak.push(counted::Arc::downgrade(strong.last()?)),
            Count::Upgrade => {
                strong.push(weak.last()?.upgrade()?);
                return Some(1);
            }
            Count::DropWeak => drop(weak.pop()),
        }
        None
    }
}
