//! What the tests run.

use std::hint::black_box;

use txfuzz_explore::{Abort, Entry, Model, Script, Set, SetOp, Style, Subject, Value, operations};
use txfuzz_sync::atomic::AtomicI64;
use txfuzz_sync::atomic::Ordering::{Relaxed, SeqCst};
use txfuzz_sync::{Flaw, Mutex};

pub static ABORTS: Flaw = Flaw::new("aborts", "Deleting a key aborts the process.");
pub static OVERFLOWS: Flaw = Flaw::new("overflows", "Deleting a key recurses without end.");
pub static EXITS: Flaw = Flaw::new("exits", "Deleting a key exits as if all were well.");
pub static HANGS: Flaw = Flaw::new("hangs", "Deleting a key spins out of the harness's sight.");

pub struct Doomed(Mutex<std::collections::BTreeSet<i64>>);

impl Subject for Doomed {
    type Model = Set;
    const STYLE: Style = Style::Linearizable;

    fn new() -> Self {
        println!("A subject's chatter must stay out of the JSON.");
        Self(Mutex::default())
    }

    fn run(&self, script: &Script<Set>) -> Result<(), Abort> {
        let mut keys = self.0.lock().unwrap();
        script.each(|op| {
            Ok(match op {
                SetOp::Insert(key) => keys.insert(key).into(),
                SetOp::Contains(key) => keys.contains(&key).into(),
                SetOp::Delete(key) => keys.take(&key).map(|_| strike()).is_some().into(),
            })
        })
    }
}

fn strike() {
    if ABORTS.is_on() {
        std::process::abort();
    } else if EXITS.is_on() {
        std::process::exit(0);
    } else if OVERFLOWS.is_on() {
        black_box(strike as fn())();
    }
    while black_box(HANGS.is_on()) {}
}

operations! { enum TicketOp { Take } }

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Tickets(i64);

impl Model for Tickets {
    type Op = TicketOp;

    fn apply(&mut self, _: TicketOp) -> Value {
        self.0 += 1;
        (self.0 - 1).into()
    }
}

/// A linearizable dispenser of numbered tickets, which the closure takes from a `$state`.
macro_rules! dispenser {
    ($name:literal, $state:ty, $take:expr) => {{
        struct Dispenser($state);
        impl Subject for Dispenser {
            type Model = Tickets;
            const STYLE: Style = Style::Linearizable;

            fn new() -> Self {
                Self(Default::default())
            }

            fn run(&self, script: &Script<Tickets>) -> Result<(), Abort> {
                let take: fn(&$state) -> i64 = $take;
                script.each(|_| Ok(take(&self.0).into()))
            }
        }
        Entry::new::<Dispenser>($name)
    }};
}

pub static OVERTAKEN: Flaw = Flaw::new("overtaken", "It hangs if another thread gets between.");
static STALE: Flaw = Flaw::new("stale", "It aborts if it sees the flag but not the ticket.");
static PANICS_TWICE: Flaw = Flaw::new("panics-twice", "It panics, and so does a destructor.");
static LEAKS: Flaw = Flaw::new("leaks", "It panics while it holds a megabyte.");
static IDLE: Flaw = Flaw::new("idle", "It changes nothing.");

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("and again");
    }
}

fn racy((next, is_used): &(AtomicI64, AtomicI64)) -> i64 {
    let was_used = is_used.load(Relaxed) == 1;
    let seen = next.load(Relaxed);
    if STALE.is_on() && was_used && seen == 0 {
        std::process::abort();
    }
    let ticket = next.fetch_add(1, Relaxed);
    while black_box(OVERTAKEN.is_on() && seen != ticket) {}
    is_used.store(1, Relaxed);
    if PANICS_TWICE.is_on() {
        let _bomb = Bomb;
        panic!("out of tickets");
    }
    ticket
}

fn heavy(roll: &Mutex<Vec<u8>>) -> i64 {
    let mut roll = roll.lock().unwrap();
    if LEAKS.is_on() {
        roll.resize(1 << 20, 1);
        panic!("too heavy");
    }
    roll.push(0);
    roll.len() as i64 - 1
}

/// Its second ticket takes long enough to look like a hang to the shrinker.
fn slow(next: &AtomicI64) -> i64 {
    let ticket = next.fetch_add(1, SeqCst);
    if ticket == 1 {
        std::thread::sleep(std::time::Duration::from_millis(30));
    }
    while black_box(ticket == 2) {}
    ticket
}

pub fn all() -> Vec<Entry> {
    // Little patience makes a hang on real threads show soon.
    let is_stress = std::env::args().any(|word| word == "stress");
    let doomed = Entry::new::<Doomed>("doomed").patience(if is_stress { 1 } else { 10_000 });
    type Unseen = std::sync::atomic::AtomicI64;
    vec![
        doomed.flaws(&[&ABORTS, &OVERFLOWS, &EXITS, &HANGS]),
        dispenser!("racy", (AtomicI64, AtomicI64), racy).flaws(&[
            &OVERTAKEN,
            &STALE,
            &PANICS_TWICE,
        ]),
        dispenser!("heavy", Mutex<Vec<u8>>, heavy).flaws(&[&LEAKS]),
        dispenser!("slow", AtomicI64, slow),
        dispenser!("unseen", Unseen, |next| next.fetch_add(1, SeqCst)),
        dispenser!("threaded", AtomicI64, |next| std::thread::scope(|scope| {
            scope.spawn(|| next.fetch_add(1, SeqCst)).join().unwrap()
        })),
        dispenser!("stuck", AtomicI64, |next| next.load(SeqCst)).flaws(&[&IDLE]),
    ]
}
