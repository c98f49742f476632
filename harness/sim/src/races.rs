//! Races between transactional and plain accesses, by the two definitions in Cristal and others,
//! "Verification Tools for Transactional Programs".
//!
//! The set-up and the read-back take no part: the fork and the join order them with everything, and
//! they run while a single thread lives.

use rustc_hash::FxHashMap;
use txfuzz_subject::{Access, AccessKind, Condition, Failure, Kind, Target, Thread, site_text};
use txfuzz_sync::runtime::Site;

type Clock = Vec<u32>;

/// An access that counts: a plain one, or one of a transaction that commits.
struct Touch {
    thread: Thread,
    cell: usize,
    value: i64,
    writes: bool,
    is_plain: bool,
    site: Site,
    /// What happens before it. The accesses of a transaction share that of its commit.
    clock: Clock,
}

/// The first race among `accesses` that the target's condition forbids, if it is about races.
pub fn find_race(target: &Target, accesses: &[(Thread, Access)]) -> Option<Failure> {
    let condition = target
        .condition()
        .filter(|condition| condition.is_about_races())?;
    let last_thread = accesses.iter().map(|(thread, _)| thread.index()).max()?;
    let touches = stamp(accesses, last_thread + 1);
    let precedes = |a: &Touch, b: &Touch| a.clock[a.thread.index()] <= b.clock[a.thread.index()];
    let pairs = touches
        .iter()
        .enumerate()
        .flat_map(|(at, b)| touches[..at].iter().map(move |a| (a, b)));
    let mut conflicts = pairs.filter(|(a, b)| {
        a.thread != b.thread
            && a.cell == b.cell
            && (a.writes || b.writes)
            && (a.is_plain || b.is_plain)
    });
    let ((first, second), reason) = match condition {
        Condition::RaceFreedom => (
            conflicts.find(|(a, b)| !precedes(a, b) && !precedes(b, a))?,
            "Neither happens before the other: no chain of locks, or of transactions that read what \
             another wrote, leads between them.",
        ),
        Condition::RaceDiscipline => (
            conflicts.next()?,
            "They are not both transactional, no global synchronisation parts them, and both threads \
             live.",
        ),
        _ => return None,
    };
    let message = format!(
        "Two accesses to cell {} race:\n  {first}\n  {second}\n{reason}",
        first.cell
    );
    let mut sites = [first.site, second.site].map(site_text);
    sites.sort();
    Some(Failure::new(Kind::Violation(condition), message).at(sites.join(" and ")))
}

/// Works out Goldilocks's happens-before order.
fn stamp(accesses: &[(Thread, Access)], threads: usize) -> Vec<Touch> {
    let mut clocks = vec![vec![0; threads]; threads];
    let mut locks = FxHashMap::<usize, Clock>::default();
    let mut open: Vec<Vec<Touch>> = (0..threads).map(|_| Vec::new()).collect();
    let mut touches: Vec<Touch> = Vec::new();
    for (at, &(thread, Access { kind, site })) in accesses.iter().enumerate() {
        let commits = || {
            let mut own = accesses[at..].iter().filter(|other| other.0 == thread);
            own.find(|other| matches!(other.1.kind, AccessKind::End(_)))
                .is_some_and(|end| end.1.kind == AccessKind::End(true))
        };
        let (clock, open) = (&mut clocks[thread.index()], &mut open[thread.index()]);
        clock[thread.index()] += 1;
        match kind {
            AccessKind::Touch {
                cell,
                value,
                writes,
                is_plain,
            } if is_plain || commits() => {
                // Where several transactions wrote the value, all count, so that no race is made up.
                let is_source = |w: &&Touch| {
                    (w.cell, w.value, w.writes, w.is_plain) == (cell, value, true, false)
                };
                if !writes && !is_plain {
                    touches
                        .iter()
                        .filter(is_source)
                        .for_each(|source| join(clock, &source.clock));
                }
                let touch = Touch {
                    thread,
                    cell,
                    value,
                    writes,
                    is_plain,
                    site,
                    clock: clock.clone(),
                };
                if is_plain {
                    touches.push(touch)
                } else {
                    open.push(touch)
                }
            }
            // Others can read its writes from here on, before it has ended.
            AccessKind::Offer => touches.extend(open.drain(..).map(|touch| Touch {
                clock: clock.clone(),
                ..touch
            })),
            AccessKind::Lock(lock) => locks
                .get(&lock)
                .into_iter()
                .for_each(|released| join(clock, released)),
            AccessKind::Unlock(lock) => drop(locks.insert(lock, clock.clone())),
            AccessKind::Touch { .. } | AccessKind::End(_) => {}
        }
    }
    touches
}

fn join(clock: &mut Clock, other: &Clock) {
    clock
        .iter_mut()
        .zip(other)
        .for_each(|(own, &other)| *own = other.max(*own));
}

impl std::fmt::Display for Touch {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let manner = if self.is_plain {
            "plain"
        } else {
            "transactional"
        };
        let action = if self.writes { "write" } else { "read" };
        write!(
            f,
            "a {manner} {action} by {} at {}",
            self.thread,
            site_text(self.site)
        )
    }
}
