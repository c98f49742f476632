//! Keeps the users of a lock apart that cannot see one another.
//!
//! Real threads take turns through a real lock, and simulated ones through their simulation. A lock
//! in a `static` may serve both, and may be held by a thread that a failed execution has left behind.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// All real threads; or the simulated threads of one real thread, until some are abandoned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Party(u32);

thread_local! {
    static SIMULATED: Cell<Option<Party>> = const { Cell::new(None) };
}

/// The simulated parties that can still run.
fn living() -> MutexGuard<'static, BTreeSet<Party>> {
    static LIVING: Mutex<BTreeSet<Party>> = Mutex::new(BTreeSet::new());
    LIVING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn disband() {
    if let Some(party) = SIMULATED.take() {
        living().remove(&party);
    }
}

impl Party {
    pub const REAL: Self = Self(0);

    pub fn simulated() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        SIMULATED.get().unwrap_or_else(|| {
            // Relaxed: the number only has to be new.
            let party = Self(NEXT.fetch_add(1, Relaxed));
            living().insert(party);
            SIMULATED.set(Some(party));
            party
        })
    }

    fn is_disbanded(self) -> bool {
        self != Self::REAL && !living().contains(&self)
    }
}

/// The party that has a lock, in the high half, and how many of its threads hold or await it.
pub(crate) struct Tenancy(AtomicU64);

/// What came of [`Tenancy::enter`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entrance {
    First,
    AmongOwn,
}

fn unpack(bits: u64) -> (Party, u32) {
    (Party((bits >> 32) as u32), bits as u32)
}

impl Tenancy {
    pub const fn vacant() -> Self {
        Self(AtomicU64::new(0))
    }

    /// `None` while another party is inside.
    pub fn enter(&self, party: Party) -> Option<Entrance> {
        let mut entrance = Entrance::First;
        // Acquire and Release hand the lock's data from party to party.
        let entered = self.0.fetch_update(Acquire, Relaxed, |bits| {
            let (tenant, inside) = unpack(bits);
            if tenant == party && inside > 0 {
                entrance = Entrance::AmongOwn;
                return Some(bits + 1);
            }
            entrance = Entrance::First;
            (inside == 0 || tenant.is_disbanded()).then_some(u64::from(party.0) << 32 | 1)
        });
        entered.ok().map(|_| entrance)
    }

    pub fn leave(&self, party: Party) {
        // It fails only for a disbanded party, whose place has been taken.
        let _ = self.0.fetch_update(Release, Relaxed, |bits| {
            (unpack(bits).0 == party).then(|| bits - 1)
        });
    }
}
