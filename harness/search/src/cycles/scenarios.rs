//! Small scenarios whose transactions depend on one another in a cycle.
//!
//! A history that is not serializable, or not opaque, has a shortest cycle of dependencies, and a
//! transaction on it needs only one operation for each of its two edges. Where those are given, a
//! race that lets them all through is a violation at once. A random scenario seldom has them.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand::seq::{IndexedRandom, SliceRandom};
use smallvec::SmallVec;
use txfuzz_check::Param;
use txfuzz_subject::{Call, Form, Generator, Scenario, Style, Thread, Transaction, Vocabulary};

use crate::cycles::calls::{Caller, Role, Spot, Trail};
use crate::limits::{MAX_CALLS, MAX_THREADS};

/// How many spots a cycle goes through, and how often. Nearly all known anomalies need one or two.
const LENGTHS: [(usize, u32); 4] = [(1, 7), (2, 10), (3, 2), (MAX_THREADS, 1)];

/// What a schedule must know of a cycle.
///
/// It begins and ends in one transaction, the *pivot*. The other threads follow in its order.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cycle {
    /// How many spots it goes through.
    pub length: usize,
    /// Whether the pivot's thread first commits something elsewhere, which moves time on.
    pub has_bystander: bool,
    pub starts_with_write: bool,
    /// The pivot's last call that is to run before the others.
    pub last_early_call: u8,
}

impl Cycle {
    pub const PIVOT_THREAD: Thread = Thread::FIRST;

    /// Overwrites `scenario` with a cycle.
    pub fn draw(generator: &mut Generator, scenario: &mut Scenario, rng: &mut SmallRng) -> Self {
        scenario.lanes.iter_mut().for_each(Vec::clear);
        scenario.lanes.resize_with(MAX_THREADS + 1, Vec::new);
        let mut builder = Builder {
            caller: Caller::new(generator, rng),
            presence: [100, 100, 50, 0][rng.random_range(0..4)],
            scenario,
            rng,
        };
        let cycle = builder.build();
        while scenario.lanes.pop_if(|lane| lane.is_empty()).is_some() {}
        cycle
    }

    /// The pivot's index in its thread.
    pub fn pivot(&self) -> u32 {
        self.has_bystander.into()
    }
}

/// Calls on one spot, each of which conflicts with the one before.
struct Edge {
    from: Call,
    starts_with_write: bool,
    /// A write of a further transaction, between the two.
    relay: Option<Call>,
    to: Call,
}

struct Builder<'a> {
    caller: Caller<'a>,
    /// The percentage of spots that the set-up writes.
    presence: u32,
    scenario: &'a mut Scenario,
    rng: &'a mut SmallRng,
}

impl Builder<'_> {
    fn vocabulary(&self) -> &Vocabulary {
        &self.caller.generator.vocabulary
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.random_ratio(percent, 100)
    }

    fn build(&mut self) -> Cycle {
        let length = LENGTHS.choose_weighted(self.rng, |choice| choice.1);
        let length = length.map_or(1, |choice| choice.0);
        let has_spare_thread = length < MAX_THREADS;
        let has_bystander = has_spare_thread && self.chance(40);
        let spots = self.lay_out(length + usize::from(has_bystander));
        if has_bystander {
            let mut trail = self.settle(spots[length]);
            let write = self.caller.next(&mut trail, Role::Writes, self.rng);
            self.add(Cycle::PIVOT_THREAD, &[write], Form::Commits);
        }
        // A relay can start early without holding anything else up, which is what a bystander is for.
        let has_relay =
            length == 1 || has_spare_thread && self.chance(if has_bystander { 50 } else { 15 });
        let relayed = has_relay.then(|| self.rng.random_range(0..length));
        let mut edges: SmallVec<[Edge; MAX_THREADS]> = (0..length)
            .map(|at| self.edge(spots[at], relayed == Some(at)))
            .collect();
        if self.vocabulary().style == Style::OneShot && self.rng.random() {
            // Calls are refused unless they suit the order in which they take effect, and a
            // structure that helps or waits has all of the pivot's take effect first.
            let closing = &mut edges[length - 1];
            std::mem::swap(&mut closing.from, &mut closing.to);
        }

        let last_early_call = self.add_pivot(edges[0].from, edges[length - 1].to, length);
        let mut threads = (Cycle::PIVOT_THREAD.index() + 1..=MAX_THREADS).map(Thread::new);
        let mut last = Cycle::PIVOT_THREAD;
        for (at, edge) in edges.iter().enumerate() {
            if let Some(relay) = edge.relay {
                last = threads.next().unwrap_or(last);
                let form = self.lone_form();
                self.add(last, &[relay], form);
            }
            if let Some(next) = edges.get(at + 1) {
                last = threads.next().unwrap_or(last);
                self.add_link(last, edge.to, next.from, length);
            }
        }
        if self.chance(25) {
            // A rival meets what the pivot is about to, and may disturb it even by aborting.
            let rival = self.caller.any(spots[length - 1], self.rng);
            let form = self.caller.generator.lone_form(self.rng);
            let own = threads.next().filter(|_| self.chance(60));
            self.add(own.unwrap_or(last), &[rival], form);
        }
        Cycle {
            length,
            has_bystander,
            starts_with_write: edges[0].starts_with_write,
            last_early_call,
        }
    }

    /// Picks spots in a random order. Neighbouring keys tend to share words, whose conflicts end a
    /// transaction early, so mostly the set-up puts a key between them.
    fn lay_out(&mut self, count: usize) -> SmallVec<[Spot; MAX_THREADS]> {
        let keys = self.vocabulary().first_keys(Generator::MAX_KEYS);
        let objects = self.vocabulary().objects.len();
        let mut spacers = match self.chance(65) {
            true => keys.clone().count().saturating_sub(count),
            false => 0,
        };
        self.caller.generator.restart(count + spacers.min(count));
        let (first, mut keys) = (keys.start, keys.cycle());
        let (mut spots, mut needs_spacer) = (SmallVec::<[Spot; MAX_THREADS]>::new(), false);
        for _ in 0..count {
            let mut object = self.rng.random_range(0..objects);
            if !self.vocabulary().has_keys(object) && spots.iter().any(|s| s.object == object) {
                object = (object + 1) % objects;
            }
            if !self.vocabulary().has_keys(object) {
                spots.push(Spot { object, key: first });
                continue;
            }
            let mut next_spot = || Spot {
                object,
                key: keys.next().unwrap_or(first),
            };
            if std::mem::replace(&mut needs_spacer, true) && spacers > 0 {
                self.fill(next_spot());
                spacers -= 1;
            }
            spots.push(next_spot());
        }
        spots.shuffle(self.rng);
        spots
    }

    /// Has the set-up write `spot`, or leave it blank.
    fn settle(&mut self, spot: Spot) -> Trail {
        match self.chance(self.presence) {
            true => self.fill(spot),
            false => self.caller.start(spot),
        }
    }

    fn fill(&mut self, spot: Spot) -> Trail {
        let mut trail = self.caller.start(spot);
        let write = self.caller.prepare(&mut trail, self.rng);
        if self.chance(40) && self.lone_form() == Form::Singleton {
            self.add(Thread::MAIN, &[write], Form::Singleton);
            return trail;
        }
        // One transaction is quicker to run and to check than several.
        let can_share = self.vocabulary().style != Style::Linearizable;
        let has_room = |other: &&mut Transaction| {
            can_share && other.form == Form::Commits && other.calls.len() < MAX_CALLS
        };
        match self.scenario.lanes[0].iter_mut().find(has_room) {
            Some(other) => other.calls.push(write),
            None => self.add(Thread::MAIN, &[write], Form::Commits),
        }
        trail
    }

    fn edge(&mut self, spot: Spot, is_relayed: bool) -> Edge {
        let mut trail = self.settle(spot);
        let first = self.role();
        let mut from = self.caller.next(&mut trail, first, self.rng);
        if first == Role::Writes && self.rng.random() {
            trail.hide_last();
        }
        let relay = is_relayed.then(|| self.caller.next(&mut trail, Role::Writes, self.rng));
        let second = match is_relayed || first == Role::Writes {
            true => self.role(),
            false => Role::Writes,
        };
        let mut to = self.caller.next(&mut trail, second, self.rng);
        if self.chance(28) {
            // A structure has conflicts that its model lacks, above all between neighbours.
            let neighbour = self.neighbour_of(spot);
            from = self.caller.any(neighbour, self.rng);
            if is_relayed {
                to = self.caller.any(neighbour, self.rng);
            }
        }
        Edge {
            from,
            starts_with_write: first == Role::Writes,
            relay,
            to,
        }
    }

    /// Mostly a read: it leaves no trace, so its conflicts are the easiest to miss.
    fn role(&mut self) -> Role {
        match self.chance(65) {
            true => Role::Reads,
            false => Role::Writes,
        }
    }

    fn neighbour_of(&mut self, spot: Spot) -> Spot {
        let keys = self.vocabulary().first_keys(Generator::MAX_KEYS);
        let mut sides = [-1, 1].map(|offset| spot.key.saturating_add(offset));
        sides.shuffle(self.rng);
        let key = sides.into_iter().find(|key| keys.contains(key));
        Spot {
            key: key.unwrap_or(spot.key),
            ..spot
        }
    }

    /// Returns its last call that is to run before the others.
    fn add_pivot(&mut self, leaves: Call, returns: Call, length: usize) -> u8 {
        let form = self.form();
        // On one spot, a single call can both read and write.
        if length == 1 && self.chance(30) {
            self.add(Cycle::PIVOT_THREAD, &[returns], form);
            return 0;
        }
        self.add(Cycle::PIVOT_THREAD, &[leaves, returns], form);
        // A write that takes effect at the commit closes the cycle however early it is made.
        let is_write = self.vocabulary().args(&returns, Param::Item).count() > 0;
        u8::from(is_write && self.rng.random())
    }

    /// Adds what leads from one edge to the next: one transaction, or two and real time.
    fn add_link(&mut self, thread: Thread, arrives: Call, leaves: Call, length: usize) {
        if length <= 2 && self.chance(35) {
            let first = self.lone_form();
            let second = if self.chance(30) {
                self.lone_form()
            } else {
                first
            };
            self.add(thread, &[arrives], first);
            self.add(thread, &[leaves], second);
            return;
        }
        // If each starts as the pivot does, each can hold what the next one wants.
        let calls = match self.chance(80) {
            true => [leaves, arrives],
            false => [arrives, leaves],
        };
        let form = self.form();
        self.add(thread, &calls, form);
    }

    /// Giving up mostly breaks the cycle, so it is rarer here than in generated scenarios.
    fn form(&mut self) -> Form {
        match self.caller.generator.lone_form(self.rng) {
            Form::GivesUp if self.rng.random() => Form::GivesUp,
            _ => Form::Commits,
        }
    }

    fn lone_form(&mut self) -> Form {
        let has_singletons = matches!(self.vocabulary().style, Style::Interactive | Style::Retried);
        match has_singletons && self.chance(60) {
            true => Form::Singleton,
            false => self.form(),
        }
    }

    fn add(&mut self, thread: Thread, calls: &[Call], form: Form) {
        let stands_alone = self.vocabulary().style == Style::Linearizable;
        for calls in calls.chunks(if stands_alone { 1 } else { MAX_CALLS }) {
            self.scenario.lanes[thread.index()].push(Transaction {
                seed: self.rng.random(),
                ..Transaction::new(calls.iter().copied(), form)
            });
        }
    }
}
