//! Draws calls that conflict. It asks the model, so it needs to know nothing of the operations.

use rand::RngExt;
use rand::rngs::SmallRng;
use txfuzz_check::{State, Value};
use txfuzz_subject::{Call, Generator, Style};

/// How often a call is drawn before one that does not suit is taken.
const DRAWS: usize = 12;

/// A key of an object, or the whole of an object that has no keys.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub object: usize,
    pub key: i64,
}

/// Whether a call changes the model.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Reads,
    Writes,
}

/// The calls on one spot so far, run on a model of their own.
pub(crate) struct Trail {
    spot: Spot,
    state: State,
    /// The last call, and the state before it.
    last: Option<(Call, State)>,
}

impl Trail {
    /// Has the next call suit the state before the last, which may not have taken effect by then.
    pub fn hide_last(&mut self) {
        if let Some((_, before)) = &self.last {
            self.state.clone_from(before);
        }
    }

    /// Whether it would show if `call`, which returned `result` and left `after`, had come first.
    fn conflicts(&self, call: &Call, result: &Value, after: &State) -> bool {
        self.last.as_ref().is_none_or(|(last, before)| {
            let mut swapped = before.clone();
            call.apply(&mut swapped) != *result
                || last.apply(&mut swapped) != last.apply(&mut before.clone())
                || swapped != *after
        })
    }
}

/// Draws the calls of one scenario.
pub(crate) struct Caller<'g> {
    pub generator: &'g mut Generator,
    /// The last call in each role, if the scenario repeats its operations. Many races need the same
    /// operation on each key, which independent draws would seldom give.
    habits: Option<[Option<Call>; 2]>,
}

impl<'g> Caller<'g> {
    pub fn new(generator: &'g mut Generator, rng: &mut SmallRng) -> Self {
        Self {
            generator,
            habits: rng.random::<bool>().then_some([None; 2]),
        }
    }

    pub fn start(&self, spot: Spot) -> Trail {
        Trail {
            spot,
            state: self.generator.vocabulary.objects[spot.object].initial_state(),
            last: None,
        }
    }

    /// Any call on `spot`.
    pub fn any(&mut self, spot: Spot, rng: &mut SmallRng) -> Call {
        let call = self.generator.propose(spot.object, None, spot.key, rng);
        self.generator.accept(call)
    }

    /// Extends `trail` by a write of the set-up, which starts no habit and no conflict.
    pub fn prepare(&mut self, trail: &mut Trail, rng: &mut SmallRng) -> Call {
        let habits = self.habits;
        let write = self.next(trail, Role::Writes, rng);
        self.habits = habits;
        trail.last = None;
        write
    }

    /// Extends `trail`, if possible by a call that plays `role` and conflicts with the last.
    pub fn next(&mut self, trail: &mut Trail, role: Role, rng: &mut SmallRng) -> Call {
        let Spot { object, key } = trail.spot;
        let aborts_on_false = self.generator.vocabulary.style == Style::OneShot;
        let mut habit = self
            .habits
            .and_then(|habits| habits[role as usize])
            .filter(|habit| usize::from(habit.object) == object)
            .map(|habit| habit.operation.into());
        let (mut after, mut draws) = (trail.state.clone(), 0);
        let call = loop {
            let call = self.generator.propose(object, habit.take(), key, rng);
            let result = call.apply(&mut after);
            let writes = after != trail.state;
            draws += 1;
            // Where a call can be refused, the state may allow none in that role.
            let has_role = writes == (role == Role::Writes) || aborts_on_false && draws > DRAWS / 2;
            let is_refused = aborts_on_false && result == Value::Bool(false);
            if has_role && !is_refused && trail.conflicts(&call, &result, &after) || draws == DRAWS
            {
                break self.generator.accept(call);
            }
            if writes {
                after.clone_from(&trail.state);
            }
        };
        trail.last = Some((call, std::mem::replace(&mut trail.state, after)));
        if let Some(habits) = &mut self.habits {
            habits[role as usize] = Some(call);
        }
        call
    }
}
