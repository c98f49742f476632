//! A lock without its data. Simulated threads wait in their simulation, since a real lock would
//! block the one real thread that they share.

use std::panic::Location;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{self as real, LockResult, PoisonError, TryLockError, TryLockResult};

use super::poison::Poison;
use crate::runtime;
use crate::runtime::delay::delay;
use crate::runtime::hold::Hold;
use crate::runtime::interface::{Site, Word};
use crate::runtime::party::{Entrance, Party, Tenancy};

/// The orderings are those of `std`'s locks.
pub(super) struct RawLock {
    pub poison: Poison,
    /// The holders among simulated threads.
    word: Word,
    tenancy: Tenancy,
    /// For real threads. Its own poison means nothing.
    gate: real::RwLock<()>,
}

/// A real thread's hold on the gate.
enum Pass<'a> {
    Read(#[expect(dead_code, reason = "held to be dropped")] real::RwLockReadGuard<'a, ()>),
    Write(real::RwLockWriteGuard<'a, ()>),
}

pub(super) struct RawGuard<'a> {
    lock: &'a RawLock,
    hold: Hold,
    party: Party,
    pass: Option<Pass<'a>>,
    /// A lock that is taken during a panic is not poisoned by that panic.
    was_panicking: bool,
    site: Site,
}

fn unless_busy<G>(attempt: TryLockResult<G>) -> Option<G> {
    match attempt {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poison)) => Some(poison.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}

fn ignore_poison<G>(taken: LockResult<G>) -> G {
    taken.unwrap_or_else(PoisonError::into_inner)
}

impl RawLock {
    pub const fn new() -> Self {
        Self {
            poison: Poison::new(),
            word: Word::new(0),
            tenancy: Tenancy::vacant(),
            gate: real::RwLock::new(()),
        }
    }

    #[track_caller]
    pub fn wait(&self, hold: Hold) -> RawGuard<'_> {
        let Some(runtime) = runtime::current() else {
            delay();
            let pass = match hold {
                Hold::Shared => Pass::Read(ignore_poison(self.gate.read())),
                Hold::Exclusive => Pass::Write(ignore_poison(self.gate.write())),
            };
            self.wait_for_other_parties(Party::REAL);
            return self.guard(hold, Party::REAL, Some(pass));
        };
        let party = Party::simulated();
        self.wait_for_other_parties(party);
        runtime.lock(&self.word, hold, Location::caller());
        self.guard(hold, party, None)
    }

    #[track_caller]
    pub fn attempt(&self, hold: Hold) -> Option<RawGuard<'_>> {
        if runtime::current().is_none() {
            let pass = match hold {
                Hold::Shared => Pass::Read(unless_busy(self.gate.try_read())?),
                Hold::Exclusive => Pass::Write(unless_busy(self.gate.try_write())?),
            };
            self.enter(Party::REAL)?;
            return Some(self.guard(hold, Party::REAL, Some(pass)));
        }
        let party = Party::simulated();
        self.enter(party)?;
        if (self
            .word
            .update(Acquire, Relaxed, |bits| hold.acquired(bits)))
        .is_err()
        {
            self.tenancy.leave(party);
            return None;
        }
        Some(self.guard(hold, party, None))
    }

    fn enter(&self, party: Party) -> Option<()> {
        let is_first = self.tenancy.enter(party)? == Entrance::First;
        if is_first {
            // Whoever the word counts was abandoned.
            self.word.bits.store(0, Relaxed);
        }
        Some(())
    }

    fn wait_for_other_parties(&self, party: Party) {
        while self.enter(party).is_none() {
            std::thread::yield_now();
        }
    }

    #[track_caller]
    fn guard<'a>(&'a self, hold: Hold, party: Party, pass: Option<Pass<'a>>) -> RawGuard<'a> {
        RawGuard {
            lock: self,
            hold,
            party,
            pass,
            was_panicking: std::thread::panicking(),
            site: Location::caller(),
        }
    }
}

impl RawGuard<'_> {
    /// Makes a reader of a writer.
    #[track_caller]
    pub fn downgrade(&mut self) {
        match self.pass.take() {
            Some(Pass::Write(pass)) => {
                self.pass = Some(Pass::Read(real::RwLockWriteGuard::downgrade(pass)));
            }
            _ => drop(self.lock.word.modify(Release, |_| Hold::ONE_READER)),
        }
        self.hold = Hold::Shared;
    }
}

impl Drop for RawGuard<'_> {
    fn drop(&mut self) {
        let (word, hold) = (&self.lock.word, self.hold);
        if hold == Hold::Exclusive && !self.was_panicking && std::thread::panicking() {
            self.lock.poison.set(self.site);
        }
        match runtime::current() {
            _ if self.party == Party::REAL => {}
            Some(runtime) => runtime.unlock(word, hold, self.site),
            None => drop(word.modify(Release, |bits| hold.released(bits))),
        }
        self.lock.tenancy.leave(self.party);
    }
}
