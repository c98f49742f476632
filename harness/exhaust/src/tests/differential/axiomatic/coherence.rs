//! Every modification order of one location, with every store that each of its loads can read.

use super::paths::{Event, EventKind};
use super::relation::Relation;

/// What happened at one location.
#[derive(Clone)]
pub struct Story {
    /// Its accesses in coherence order: each write is followed by the loads that read it.
    pub accesses: Vec<Placed>,
    pub last_value: u8,
}

#[derive(Clone, Copy)]
pub struct Placed {
    pub event: usize,
    /// The write before it in modification order, which it reads if it reads. `None` is the first value.
    pub source: Option<usize>,
    /// The value of that write.
    pub found: u8,
}

/// Those in which the values suit the paths, and no thread contradicts its own order.
pub fn stories(events: &[&Event], sequenced: &Relation, location: usize, first: u8) -> Vec<Story> {
    let is_here = |&event: &usize| events[event].location == Some(location);
    let mut teller = Teller {
        events,
        sequenced,
        accesses: Vec::new(),
        all: Vec::new(),
    };
    teller.extend(
        &(0..events.len()).filter(is_here).collect::<Vec<_>>(),
        None,
        first,
    );
    teller.all
}

struct Teller<'a> {
    events: &'a [&'a Event],
    sequenced: &'a Relation,
    accesses: Vec<Placed>,
    all: Vec<Story>,
}

impl Teller<'_> {
    fn extend(&mut self, left: &[usize], source: Option<usize>, found: u8) {
        let is_settled =
            |placed: &Placed| !self.events[placed.event].is_endless || placed.found == found;
        if left.is_empty() && self.accesses.iter().all(is_settled) {
            self.all.push(Story {
                accesses: self.accesses.clone(),
                last_value: found,
            });
        }
        for (at, &event) in left.iter().enumerate() {
            let is_next = !left.iter().any(|&other| self.sequenced.has(other, event));
            if !is_next || !self.events[event].accepts(found) {
                continue;
            }
            // The loads of one store have no order among them, so only one is tried.
            let is_later_load =
                |last: &Placed| !self.events[last.event].writes() && last.event > event;
            let after = match self.events[event].kind {
                EventKind::Write(value) => Some((Some(event), value)),
                EventKind::Update(change) => change.apply(found).map(|value| (Some(event), value)),
                _ if self.accesses.last().is_some_and(is_later_load) => None,
                _ => Some((source, found)),
            };
            if let Some((next_source, value)) = after {
                self.accesses.push(Placed {
                    event,
                    source,
                    found,
                });
                self.extend(&[&left[..at], &left[at + 1..]].concat(), next_source, value);
                self.accesses.pop();
            }
        }
    }
}
