//! The ways through one thread's code, each with what its reads must return for it to be taken.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, SeqCst};

use txfuzz_subject::Kind;

use super::super::code::{Address, Change, Code, Effect, Instruction, Register, Test};

#[derive(Clone, Copy)]
pub enum EventKind {
    Begin(usize),
    End(usize),
    Fence,
    /// A step that means nothing to memory.
    Yield,
    Read,
    Write(u8),
    Update(Change),
}

#[derive(Clone)]
pub struct Event {
    pub kind: EventKind,
    pub order: Ordering,
    pub location: Option<usize>,
    /// The tests of the value that it reads, with the results that they must have.
    pub tests: Vec<(Test, bool)>,
    /// Whether it is repeated for ever, and so must read its location's last value.
    pub is_endless: bool,
    /// Whether the simulator takes it as part of the step before it.
    pub is_fused: bool,
    address: Address,
}

impl Event {
    pub fn accepts(&self, value: u8) -> bool {
        self.tests
            .iter()
            .all(|(test, result)| test.holds(Some(value)) == *result)
    }

    pub fn reads(&self) -> bool {
        matches!(self.kind, EventKind::Read | EventKind::Update(_))
    }

    pub fn writes(&self) -> bool {
        matches!(self.kind, EventKind::Write(_) | EventKind::Update(_))
    }
}

#[derive(Clone, Copy)]
pub enum Content {
    Known(Option<u8>),
    /// What that event of the path reads.
    Read(usize),
}

#[derive(Clone)]
pub struct Path {
    pub events: Vec<Event>,
    /// The registers that it has set.
    pub registers: Vec<(Register, Content)>,
    /// The failure that it waits in, if it never ends.
    pub stuck: Option<Kind>,
}

/// A turn of an endless loop that fails changes nothing, and an execution stays consistent without
/// it. So a loop ends in its first turn, or never.
pub fn paths(code: &Code, start: Address) -> Vec<Path> {
    let mut all = Vec::new();
    let path = Path {
        events: Vec::new(),
        registers: Vec::new(),
        stuck: None,
    };
    path.follow(code, start, &mut all);
    all
}

impl Path {
    fn follow(mut self, code: &Code, mut address: Address, all: &mut Vec<Self>) {
        loop {
            let (here, next) = (address, address + 1);
            address = next;
            match code.instructions[here] {
                Instruction::Begin(number) => {
                    _ = self.push(here, EventKind::Begin(number), Relaxed)
                }
                Instruction::End(number) => {
                    self.push(here, EventKind::End(number), Relaxed);
                }
                Instruction::Stop => return all.push(self),
                Instruction::Fence(order) => _ = self.push(here, EventKind::Fence, order),
                Instruction::LastOwnersFence => {
                    self.push(here, EventKind::Fence, Acquire).is_fused = true
                }
                Instruction::Yield => _ = self.push(here, EventKind::Yield, Relaxed),
                Instruction::Pin => {
                    let last = self.events.last().map(|event| event.kind);
                    self.push(here, EventKind::Fence, SeqCst).is_fused =
                        matches!(last, Some(EventKind::Begin(_)));
                }
                Instruction::Access(access) => {
                    let read = Content::Read(self.events.len());
                    self.registers.extend(access.into.map(|into| (into, read)));
                    let add = |path: &mut Self, kind, order, test: Option<(Test, bool)>| {
                        let event = path.push(here, kind, order);
                        event.location = Some(access.location.index());
                        event.is_fused = access.is_fused;
                        event.tests.extend(test);
                    };
                    let refusal = |change| Some((Test::Admits(change), false));
                    let kind = match access.effect {
                        Effect::Load => EventKind::Read,
                        Effect::Store(value) => EventKind::Write(value),
                        Effect::Update(change) => {
                            if matches!(change, Change::Read | Change::Write | Change::WriteOrQueue)
                            {
                                let mut blocked = self.clone();
                                add(&mut blocked, EventKind::Read, Relaxed, refusal(change));
                                all.push(blocked.stuck_from(here, Kind::Deadlock));
                            }
                            EventKind::Update(change)
                        }
                        Effect::Attempt(change, order) => {
                            let mut failed = self.clone();
                            add(&mut failed, EventKind::Read, order, refusal(change));
                            failed.follow(code, next, all);
                            EventKind::Update(change)
                        }
                    };
                    let test = match access.effect {
                        Effect::Attempt(change, _) => Some((Test::Admits(change), true)),
                        _ => None,
                    };
                    add(&mut self, kind, access.order, test);
                }
                Instruction::Set(register, value) => {
                    self.registers.push((register, Content::Known(value)));
                }
                Instruction::Add(register, amount) => {
                    let Content::Known(Some(value)) = self.content(code, register) else {
                        unreachable!("only counts of handles are added to");
                    };
                    let sum = Content::Known(Some(value.wrapping_add_signed(amount)));
                    self.registers.push((register, sum));
                }
                Instruction::Branch(register, test, result, target) => {
                    match self.content(code, register) {
                        Content::Known(value) if test.holds(value) == result => address = target,
                        Content::Known(_) => {}
                        Content::Read(event) => {
                            for (result, address) in [(result, target), (!result, next)] {
                                let mut path = self.clone();
                                path.events[event].tests.push((test, result));
                                if (0..=u8::MAX).any(|value| path.events[event].accepts(value)) {
                                    path.follow(code, address, all);
                                }
                            }
                            return;
                        }
                    }
                }
                Instruction::Jump(target) => address = target,
                Instruction::Repeat(head) => {
                    return all.push(self.stuck_from(head, Kind::NoProgress));
                }
                Instruction::Unpin | Instruction::Collect { is_flush: false } => {}
                _ => unreachable!("the checker takes no program with garbage"),
            }
        }
    }

    fn push(&mut self, address: Address, kind: EventKind, order: Ordering) -> &mut Event {
        self.events.push_mut(Event {
            kind,
            order,
            location: None,
            tests: Vec::new(),
            is_endless: false,
            is_fused: false,
            address,
        })
    }

    fn stuck_from(mut self, head: Address, kind: Kind) -> Self {
        self.events
            .iter_mut()
            .for_each(|event| event.is_endless = event.address >= head);
        self.stuck = Some(kind);
        self
    }

    fn content(&self, code: &Code, register: Register) -> Content {
        let set = self.registers.iter().rfind(|set| set.0 == register);
        set.map_or(Content::Known(code.registers[register]), |set| set.1)
    }
}
