//! The reference for sequential consistency: visits every state of a program once.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;
use txfuzz_subject::Kind;

use super::code::{Address, Code, Effect, Instruction, Location};
use super::compile::compile;
use super::program::{Behaviour, MAX_TRANSACTIONS, Outcome, Program};

/// Where threads may be switched.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    /// Between the steps that the simulator is meant to take.
    Steps,
    /// Also before every pin, unpin, retirement and collection, as real threads may be.
    Fine,
}

#[derive(Clone, PartialEq, Eq)]
struct State {
    /// The main thread is the last.
    threads: Vec<Thread>,
    registers: Vec<Option<u8>>,
    memory: [u8; Location::COUNT],
    /// Oldest first.
    garbage: Vec<Garbage>,
    /// A bit for each object whose destructor has begun.
    destroyed: u32,
    pinned: u8,
    ended: u8,
    preceded_by: [u8; MAX_TRANSACTIONS],
}

/// A derived hash, register by register, would take most of the interpreter's time.
impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let values = self.registers.iter().flatten();
        let digest = values.fold(0_u64, |digest, &value| {
            digest.rotate_left(3) ^ u64::from(value)
        });
        (
            &self.threads,
            digest,
            self.memory,
            &self.garbage,
            self.preceded_by,
        )
            .hash(hasher);
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Thread {
    next: Address,
    /// Where it goes on after the garbage that it is running.
    resume: Address,
    collects: bool,
    has_just_begun: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Garbage {
    start: Address,
    object: Option<u8>,
    /// The threads that have stayed pinned since its retirement.
    awaits: u8,
}

enum Obstacle {
    Blocked,
    Failed(Kind),
}

pub fn run(program: &Program, grain: Grain) -> Behaviour {
    let code = compile(program);
    let starts = code.starts.iter().chain([&code.finale]);
    let thread = |&next| Thread {
        next,
        ..Thread::default()
    };
    let start = State {
        threads: starts.map(thread).collect(),
        registers: code.registers.clone(),
        memory: code.memory,
        garbage: Vec::new(),
        destroyed: 0,
        pinned: 0,
        ended: 0,
        preceded_by: Default::default(),
    };
    let mut walk = Walk {
        code: &code,
        grain,
        has_garbage: program.has(|verb| verb.makes_garbage()),
        numbers: FxHashMap::default(),
        sources: Vec::new(),
        last_states: Vec::new(),
        behaviour: Behaviour::default(),
    };
    walk.visit(start);
    if !walk.can_always_end() {
        walk.behaviour.failures.insert(Kind::NoProgress);
    }
    walk.behaviour
}

struct Walk<'a> {
    code: &'a Code,
    grain: Grain,
    has_garbage: bool,
    numbers: FxHashMap<State, usize>,
    /// For each state, those that lead to it.
    sources: Vec<Vec<usize>>,
    /// The states in which an execution can end, well or not.
    last_states: Vec<usize>,
    behaviour: Behaviour,
}

impl Walk<'_> {
    /// Returns the state's number.
    fn visit(&mut self, state: State) -> usize {
        if let Some(&number) = self.numbers.get(&state) {
            return number;
        }
        let number = self.sources.len();
        self.numbers.insert(state.clone(), number);
        self.sources.push(Vec::new());

        let next = |me: usize| self.code.instructions[state.threads[me].next];
        let is_running = |&me: &usize| !matches!(next(me), Instruction::Stop);
        let main = self.code.starts.len();
        let mut running: Vec<_> = (0..main).filter(is_running).collect();
        if running.is_empty() {
            running.extend(Some(main).filter(is_running));
        }
        let mut is_stuck = true;
        for &me in &running {
            let begins = matches!(
                self.code.instructions[state.threads[me].next],
                Instruction::Begin(_)
            );
            for turns_about in 0..=usize::from(begins && self.has_garbage) {
                let mut after = state.clone();
                after.threads[me].collects ^= turns_about == 1;
                match self.step(&mut after, me) {
                    Ok(()) => {
                        let after = self.visit(after);
                        self.sources[after].push(number);
                    }
                    Err(Obstacle::Failed(kind)) => self.fail(number, kind),
                    Err(Obstacle::Blocked) => continue,
                }
                is_stuck = false;
            }
        }
        if running.is_empty() {
            self.last_states.push(number);
            self.behaviour.outcomes.insert(Outcome {
                preceded_by: state.preceded_by,
                ..Outcome::of(|register| state.registers[register], &state.memory)
            });
        } else if is_stuck {
            self.fail(number, Kind::Deadlock);
        }
        number
    }

    fn fail(&mut self, state: usize, kind: Kind) {
        self.last_states.push(state);
        self.behaviour.failures.insert(kind);
    }

    fn can_always_end(&mut self) -> bool {
        let mut can_end = vec![false; self.sources.len()];
        while let Some(state) = self.last_states.pop() {
            if !std::mem::replace(&mut can_end[state], true) {
                self.last_states.extend(&self.sources[state]);
            }
        }
        !can_end.contains(&false)
    }

    fn step(&self, state: &mut State, me: usize) -> Result<(), Obstacle> {
        loop {
            state.execute(self.code.instructions[state.threads[me].next], me)?;
            if self.starts_step(&state.threads[me]) {
                return Ok(());
            }
        }
    }

    fn starts_step(&self, thread: &Thread) -> bool {
        use Instruction::*;
        let is_fine = self.grain == Grain::Fine;
        match self.code.instructions[thread.next] {
            Begin(_) | Stop | Fence(_) | Yield | Touch(_) => true,
            Access(access) => !access.is_fused || is_fine,
            Pin => !thread.has_just_begun || is_fine,
            PinToCollect(_) => thread.collects && is_fine,
            Collect { is_flush } => (is_flush || thread.collects) && is_fine,
            Unpin | Defer(..) => is_fine,
            End(_) | LastOwnersFence => false,
            Set(..) | Add(..) | Branch(..) | Jump(_) | Repeat(_) | Return => false,
        }
    }
}

impl State {
    fn execute(&mut self, instruction: Instruction, me: usize) -> Result<(), Obstacle> {
        use Instruction::*;
        let thread = &mut self.threads[me];
        thread.next += 1;
        thread.has_just_begun &= matches!(instruction, Branch(..) | Jump(_));
        match instruction {
            Begin(number) => (self.preceded_by[number], thread.has_just_begun) = (self.ended, true),
            End(number) => self.ended |= 1 << number,
            Stop | Fence(_) | LastOwnersFence | Yield => {}
            Access(access) => {
                let word = &mut self.memory[access.location.index()];
                let old = *word;
                *word = match access.effect {
                    Effect::Load => old,
                    Effect::Store(new) => new,
                    Effect::Update(change) => change.apply(old).ok_or(Obstacle::Blocked)?,
                    Effect::Attempt(change, _) => change.apply(old).unwrap_or(old),
                };
                if let Some(register) = access.into {
                    self.registers[register] = Some(old);
                }
            }
            Set(register, value) => self.registers[register] = value,
            Add(register, amount) => {
                let value = &mut self.registers[register];
                *value = value.map(|value| value.wrapping_add_signed(amount));
            }
            Branch(register, test, result, target) => {
                if test.holds(self.registers[register]) == result {
                    thread.next = target;
                }
            }
            Jump(target) | Repeat(target) => thread.next = target,
            PinToCollect(after) if !thread.collects => thread.next = after,
            Pin | PinToCollect(_) => self.pinned |= 1 << me,
            Unpin => {
                self.pinned &= !(1 << me);
                self.garbage
                    .iter_mut()
                    .for_each(|piece| piece.awaits &= !(1 << me));
            }
            Collect { is_flush } => {
                let due = self.garbage.iter().position(|piece| piece.awaits == 0);
                if let Some(oldest) = due.filter(|_| is_flush || thread.collects) {
                    let piece = self.garbage.remove(oldest);
                    self.destroyed |= piece.object.map_or(0, |object| 1 << object);
                    (thread.resume, thread.next) = (thread.next - 1, piece.start);
                }
            }
            Defer(start, object) => self.garbage.push(Garbage {
                start,
                object: object.and_then(|register| self.registers[register]),
                awaits: self.pinned,
            }),
            Return => thread.next = std::mem::take(&mut thread.resume),
            Touch(register) => {
                let object = self.registers[register];
                let is_due = |piece: &Garbage| piece.object == object && piece.awaits == 0;
                if self.destroyed >> object.unwrap() & 1 == 1 || self.garbage.iter().any(is_due) {
                    return Err(Obstacle::Failed(Kind::UseAfterFree));
                }
            }
        }
        Ok(())
    }
}
