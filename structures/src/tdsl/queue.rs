//! The queue. Any two dequeues conflict, so a transaction locks it at the first look.

use std::collections::VecDeque;
use std::sync::PoisonError;
use std::{fmt, mem};

use txfuzz_sync::epoch::Guard;
use txfuzz_sync::{Mutex, MutexGuard};

use super::flaws::*;
use super::transaction::{Log, Snapshot};
use super::{Clock, Transaction};
use crate::aside::flaw;
use crate::control::{Control, Lock, Word};
use crate::{Conflict, Item};

/// A transactional first-in, first-out queue.
///
/// Its operations panic if the transaction is of another [`Clock`].
pub struct Queue<T> {
    clock: Clock,
    control: Control,
    /// Touched only under the lock in `control`, so nobody waits for the mutex. It keeps the code
    /// safe, even with a flaw that forgets that lock.
    items: Mutex<VecDeque<T>>,
}

impl<T: Item> Queue<T> {
    /// An empty queue for the transactions of `clock`.
    pub fn new(clock: &Clock) -> Self {
        Self {
            clock: clock.clone(),
            control: Control::default(),
            items: Mutex::new(VecDeque::new()),
        }
    }

    /// Adds `item` at the back.
    pub fn enqueue<'a>(&'a self, tx: &mut Transaction<'a>, item: T) -> Result<(), Conflict> {
        self.operate(tx, |log, _| {
            log.added.push_back(item);
            Ok(())
        })
    }

    /// Takes the item at the front.
    pub fn dequeue<'a>(&'a self, tx: &mut Transaction<'a>) -> Result<Option<T>, Conflict> {
        self.operate(tx, QueueLog::dequeue)
    }

    /// Whether there is no item.
    pub fn is_empty<'a>(&'a self, tx: &mut Transaction<'a>) -> Result<bool, Conflict> {
        self.operate(tx, |log, snapshot| {
            log.acquire(snapshot)?;
            Ok(log.added.is_empty() && self.items().len() <= log.taken)
        })
    }

    /// The operations outside a transaction.
    pub fn singleton(&self) -> QueueSingleton<'_, T> {
        QueueSingleton(self)
    }

    #[track_caller]
    fn operate<'a, R>(
        &'a self,
        tx: &mut Transaction<'a>,
        operation: impl FnOnce(&mut QueueLog<'a, T>, &Snapshot<'a>) -> Result<R, Conflict>,
    ) -> Result<R, Conflict> {
        // SAFETY: no map or other queue starts where a queue does, as none holds its items inline.
        unsafe { tx.operate(self, &self.clock, QueueLog::new, operation) }
    }

    #[track_caller]
    fn items(&self) -> MutexGuard<'_, VecDeque<T>> {
        // Only `T::clone` can panic under the mutex, and that changes nothing.
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T> fmt::Debug for Queue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue").finish_non_exhaustive()
    }
}

struct QueueLog<'a, T> {
    queue: &'a Queue<T>,
    lock: Option<Lock<'a>>,
    /// How many shared items were dequeued. They stay in the queue until the commit.
    taken: usize,
    added: VecDeque<T>,
    /// Only for flaws: a dequeue has found no shared item.
    has_overrun: bool,
}

impl<'a, T: Item> QueueLog<'a, T> {
    fn new(queue: &'a Queue<T>) -> Self {
        Self {
            queue,
            lock: None,
            taken: 0,
            added: VecDeque::new(),
            has_overrun: false,
        }
    }

    /// Locks the queue, and confirms that it fits what the transaction has read elsewhere.
    fn acquire(&mut self, snapshot: &Snapshot<'_>) -> Result<(), Conflict> {
        if self.lock.is_some() {
            return Ok(());
        }
        flaw!(QUEUE_NO_LOCK => return snapshot.test(self.queue.control.load()));
        flaw!(QUEUE_TEST_BEFORE_LOCK => {
            snapshot.test(self.queue.control.load())?;
            return self.try_lock().map(drop);
        });
        let lock = self.try_lock()?;
        let verdict = snapshot.test(lock.word);
        flaw!(QUEUE_ABORT_CLEARS_FLAG if verdict.is_err() =>
            lock.word = lock.word.without_singleton_flag());
        verdict
    }

    #[track_caller]
    fn try_lock(&mut self) -> Result<&mut Lock<'a>, Conflict> {
        let lock = Lock::try_take(&self.queue.control).ok_or(Conflict)?;
        Ok(self.lock.insert(lock))
    }

    fn dequeue(&mut self, snapshot: &Snapshot<'a>) -> Result<Option<T>, Conflict> {
        self.acquire(snapshot)?;
        let shared = self.queue.items().get(self.taken).cloned();
        self.taken += usize::from(shared.is_some());
        flaw!(DEQUEUE_OVERRUN if shared.is_none() => self.has_overrun = true);
        Ok(shared.or_else(|| self.added.pop_front()))
    }
}

impl<T: Item> Log for QueueLog<'_, T> {
    fn lock(&mut self) -> Result<(), Conflict> {
        flaw!(QUEUE_NO_LOCK => return Ok(()));
        if self.lock.is_none() && self.has_changes() {
            self.try_lock()?;
        }
        Ok(())
    }

    fn validate(&mut self, _: &Snapshot<'_>) -> Result<(), Conflict> {
        Ok(())
    }

    fn has_changes(&self) -> bool {
        self.taken > 0 || !self.added.is_empty()
    }

    fn publish(&mut self, version: u64, _: &Guard) {
        let lock = self.lock.take();
        if !self.has_changes() {
            return;
        }
        let mut items = self.queue.items();
        flaw!(DEQUEUE_OVERRUN if self.has_overrun => self.taken = 0);
        flaw!(QUEUE_NO_LOCK => self.taken = self.taken.min(items.len()));
        items.append(&mut self.added);
        // The log drops them later, so that no destructor runs in the middle of a commit.
        self.added.extend(items.drain(..self.taken));
        drop(items);
        flaw!(QUEUE_NO_LOCK => self.queue.control.unlock(Word::committed(version)));
        if let Some(lock) = lock {
            lock.release_as(Word::committed(version));
        }
    }
}

/// A queue's operations outside any transaction.
///
/// They wait for the queue's lock: for ever, if an open transaction of the same thread holds it.
#[derive(Debug)]
pub struct QueueSingleton<'a, T>(&'a Queue<T>);

impl<T: Item> QueueSingleton<'_, T> {
    /// Adds `item` at the back.
    pub fn enqueue(&self, item: T) {
        self.locked(|items| items.push_back(item));
    }

    /// Takes the item at the front.
    pub fn dequeue(&self) -> Option<T> {
        self.locked(VecDeque::pop_front)
    }

    /// Whether there is no item.
    pub fn is_empty(&self) -> bool {
        self.locked(|items| items.is_empty())
    }

    fn locked<R>(&self, work: impl FnOnce(&mut VecDeque<T>) -> R) -> R {
        flaw!(QUEUE_SINGLETON_EARLY_CLOCK => return self.locked_after_clock(work));
        let lock = self.wait_for_lock();
        let (result, has_changed) = self.apply(work);
        if has_changed {
            lock.release_as(self.0.clock.mark());
        }
        result
    }

    fn wait_for_lock(&self) -> Lock<'_> {
        crate::retry(|| Lock::try_take(&self.0.control).ok_or(Conflict))
    }

    /// The result of `work`, and whether it has changed the queue.
    fn apply<R>(&self, work: impl FnOnce(&mut VecDeque<T>) -> R) -> (R, bool) {
        let mut items = self.0.items();
        let length = items.len();
        (work(&mut items), items.len() != length)
    }
}

/// Only for flaws.
impl<T: Item> QueueSingleton<'_, T> {
    fn locked_after_clock<R>(&self, work: impl FnOnce(&mut VecDeque<T>) -> R) -> R {
        let (mark, lock) = (self.0.clock.mark(), self.wait_for_lock());
        let (result, has_changed) = self.apply(work);
        if has_changed {
            lock.release_as(mark);
        }
        result
    }
}

/// Only for flaws: an abort needs no more than that the lock is dropped.
impl<T> Drop for QueueLog<'_, T> {
    fn drop(&mut self) {
        flaw!(ABORT_KEEPS_QUEUE_LOCK if self.taken > 0 => mem::forget(self.lock.take()));
    }
}
