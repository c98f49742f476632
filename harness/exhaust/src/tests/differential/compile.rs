//! From a program to flat code, with the algorithms and orderings of `std`'s locks and `Arc`.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use super::code::Instruction::{self, *};
use super::code::{self, Address, Change, Code, Effect, Location, Register, Test, seen};
use super::program::*;

pub fn compile(program: &Program) -> Code {
    let mut compiler = Compiler {
        program,
        code: Code {
            instructions: Vec::new(),
            starts: Vec::new(),
            finale: 0,
            registers: vec![None; seen(MAX_OPS, 0)],
            memory: [0; Location::COUNT],
        },
        scopes: Vec::new(),
        handles: [0; 2],
    };
    let threads = program.threads.len() as u8;
    compiler.code.memory[Location::Strong.index()] = threads;
    // The strong handles share one weak one.
    compiler.code.memory[Location::Weak.index()] = threads + 1;

    let mut numbers = 0..;
    for transactions in &program.threads {
        compiler.code.starts.push(compiler.here());
        compiler.handles = [compiler.register(Some(1)), compiler.register(Some(1))];
        for (block, number) in transactions.iter().zip(&mut numbers) {
            compiler.emit([Begin(number)]);
            compiler.block(block);
            compiler.emit([End(number)]);
            if program.has(Verb::makes_garbage) {
                let after = compiler.here() + 3;
                compiler.emit([PinToCollect(after), Collect { is_flush: false }, Unpin]);
            }
        }
        compiler.emit([Stop]);
    }
    compiler.code.finale = compiler.here();
    compiler.emit([Collect { is_flush: true }, Stop]);
    compiler.code
}

struct Compiler<'a> {
    program: &'a Program,
    code: Code,
    scopes: Vec<Scope<'a>>,
    /// The registers that count this thread's strong and weak handles.
    handles: [Register; 2],
}

/// What has to be left, in the ordinary way or by a panic.
#[derive(Clone)]
enum Scope<'a> {
    Held(Lock, Hold),
    Pinned,
    Finally(&'a Block),
    /// With the jumps of the panics that it catches.
    Catch(Vec<Address>),
}

impl<'a> Compiler<'a> {
    fn block(&mut self, block: &'a Block) {
        block.iter().for_each(|op| self.op(op));
    }

    fn op(&mut self, op: &'a Op) {
        use Effect::{Attempt, Load, Store, Update};
        use Location::{Object, Poison, Word};
        let into = Some(seen(op.id, 0));
        match op.verb {
            Verb::Load(word, order) => self.access(Word(word), Load, order, into),
            Verb::Store(word, value, order) => self.access(Word(word), Store(value), order, None),
            Verb::Swap(word, value, order) => {
                self.access(Word(word), Update(Change::To(value)), order, into);
            }
            Verb::Increment(word, order) => {
                self.access(Word(word), Update(Change::Add(1)), order, into);
            }
            Verb::CompareExchange(word, old, new, success, failure) => {
                let effect = Attempt(Change::Exchange(old, new), failure);
                self.access(Word(word), effect, success, into);
            }
            Verb::Fence(order) => self.emit([Fence(order)]),
            Verb::If(read, value) => {
                let skip = self.branch(seen(read, 0), Test::Is(value), false);
                self.block(&op.body);
                self.land([skip]);
            }
            Verb::Await(until, retry) => {
                let given_up = self.retry(retry, |this| this.look(until, seen(op.id, 0)));
                self.block(&op.body);
                self.land(given_up);
            }
            Verb::Locked(lock, hold, retry) => self.locked(op, lock, hold, retry),
            Verb::IsPoisoned(lock) => self.access(Poison(lock), Load, Relaxed, into),
            Verb::ClearPoison(lock) => self.access(Poison(lock), Store(0), Relaxed, None),
            Verb::Pinned
                if self
                    .scopes
                    .iter()
                    .any(|scope| matches!(scope, Scope::Pinned)) =>
            {
                self.block(&op.body);
            }
            Verb::Pinned => {
                self.emit([Pin, Collect { is_flush: false }]);
                self.within(Scope::Pinned, &op.body);
            }
            Verb::Flush => self.emit([Collect { is_flush: true }]),
            Verb::Defer => self.defer(&op.body, None),
            Verb::Retire => {
                self.access(Object, Update(Change::To(op.id as u8 + 1)), AcqRel, into);
                self.defer(&op.body, into);
            }
            Verb::Use(order) => {
                self.access(Object, Load, order, into);
                self.emit([Touch(seen(op.id, 0))]);
            }
            Verb::Catch => self.within(Scope::Catch(Vec::new()), &op.body),
            Verb::Panic => self.unwind(),
            Verb::Finally => self.within(Scope::Finally(&op.tail), &op.body),
            Verb::Counted(count) => self.count(count, seen(op.id, 0)),
        }
    }

    fn within(&mut self, scope: Scope<'a>, block: &'a Block) {
        self.scopes.push(scope);
        self.block(block);
        let scope = self.scopes.pop().unwrap();
        self.leave(scope);
    }

    fn leave(&mut self, scope: Scope<'a>) {
        match scope {
            Scope::Held(lock, Hold::Shared) => self.release(lock, Change::EndRead),
            Scope::Held(lock, Hold::Exclusive) => self.release(lock, Change::To(0)),
            Scope::Held(lock, Hold::Downgraded) => self.release(lock, Change::Downgrade),
            Scope::Pinned => self.emit([Unpin]),
            Scope::Finally(tail) => self.block(tail),
            Scope::Catch(panics) => self.land(panics),
        }
    }

    /// Leaves every scope up to the nearest `Catch`.
    fn unwind(&mut self) {
        match self.scopes.pop().unwrap() {
            Scope::Catch(mut panics) => {
                panics.push(self.jump());
                self.scopes.push(Scope::Catch(panics));
            }
            scope => {
                if let Scope::Held(lock, Hold::Exclusive | Hold::Downgraded) = scope {
                    self.access(Location::Poison(lock), Effect::Store(1), Relaxed, None);
                    self.leave(Scope::Held(lock, Hold::Exclusive));
                } else {
                    self.leave(scope.clone());
                }
                self.unwind();
                self.scopes.push(scope);
            }
        }
    }

    /// `look` returns the jumps that it takes if it succeeds. Returns the jump that gives up.
    fn retry(&mut self, retry: Retry, look: impl Fn(&mut Self) -> Vec<Address>) -> Option<Address> {
        let (head, mut successes) = (self.here(), Vec::new());
        for _ in 0..retry.looks.unwrap_or(1) {
            successes.extend(look(self));
            self.emit((0..retry.pauses).map(|_| Yield));
        }
        let given_up = retry.looks.map(|_| self.jump());
        self.emit(retry.looks.is_none().then_some(Repeat(head)));
        self.land(successes);
        given_up
    }

    fn look(&mut self, until: Until, into: Register) -> Vec<Address> {
        let read = |this: &mut Self, word, effect, order, value, is_equal| {
            this.access(Location::Word(word), effect, order, Some(into));
            this.branch(into, Test::Is(value), is_equal)
        };
        let non_zero =
            |this: &mut Self, word, order| read(this, word, Effect::Load, order, 0, false);
        let successes = match until {
            Until::NonZero(word, order) => vec![non_zero(self, word, order)],
            Until::Either(a, b, order) => vec![non_zero(self, a, order), non_zero(self, b, order)],
            Until::Both(a, b, order) => {
                let failure = read(self, a, Effect::Load, order, 0, true);
                let success = non_zero(self, b, order);
                self.land([failure]);
                vec![success]
            }
            Until::Swapped(word, order) => {
                vec![read(
                    self,
                    word,
                    Effect::Update(Change::To(1)),
                    order,
                    1,
                    false,
                )]
            }
            Until::Exchanged(word, order) => {
                let effect = Effect::Attempt(Change::Exchange(0, 1), Relaxed);
                vec![read(self, word, effect, order, 0, true)]
            }
        };
        self.emit([Set(into, None)]);
        successes
    }

    fn locked(&mut self, op: &'a Op, lock: Lock, hold: Hold, retry: Option<Retry>) {
        let (take, count) = match hold {
            Hold::Shared => (Change::Read, Effect::Load),
            _ => (Change::Write, Effect::Update(Change::Add(1))),
        };
        let given_up = match retry {
            Some(retry) => {
                let attempt =
                    |this: &mut Self| vec![this.attempt(Location::Lock(lock), take, true)];
                self.retry(retry, attempt)
            }
            None => {
                self.wait_for(lock, take);
                None
            }
        };
        let access = |location, effect, which, is_fused| {
            Access(code::Access {
                location,
                effect,
                order: Relaxed,
                into: Some(seen(op.id, which)),
                is_fused,
            })
        };
        // Otherwise the poison cannot change under the lock, and the states are fewer.
        let is_steady = !self
            .program
            .has(|verb| matches!(verb, Verb::ClearPoison(_)));
        self.emit([access(Location::Poison(lock), Effect::Load, 1, is_steady)]);
        self.emit([access(Location::Guarded(lock), count, 0, true)]);
        self.within(Scope::Held(lock, hold), &op.body);
        if hold == Hold::Downgraded {
            self.within(Scope::Held(lock, Hold::Shared), &op.tail);
        }
        self.land(given_up);
    }

    fn wait_for(&mut self, lock: Lock, take: Change) {
        // Another writer may get in first, so a writer queues up to once for every reader.
        let is_reader = |op: &&Op| match op.verb {
            Verb::Locked(other, hold, _) => other == lock && hold != Hold::Exclusive,
            _ => false,
        };
        let readers = self.program.ops().filter(is_reader);
        let mut taken = Vec::new();
        for _ in readers.filter(|_| matches!(take, Change::Write)) {
            let (old, effect) = (self.register(None), Effect::Update(Change::WriteOrQueue));
            self.access(Location::Lock(lock), effect, Acquire, Some(old));
            taken.push(self.branch(old, Test::Is(0), true));
        }
        self.access(Location::Lock(lock), Effect::Update(take), Acquire, None);
        self.land(taken);
    }

    fn release(&mut self, lock: Lock, change: Change) {
        self.access(Location::Lock(lock), Effect::Update(change), Release, None);
    }

    /// Returns a jump that is taken if the attempt has that `success`.
    fn attempt(&mut self, location: Location, change: Change, success: bool) -> Address {
        let old = self.register(None);
        self.access(
            location,
            Effect::Attempt(change, Relaxed),
            Acquire,
            Some(old),
        );
        self.branch(old, Test::Admits(change), success)
    }

    fn defer(&mut self, body: &'a Block, object: Option<Register>) {
        self.emit([Defer(self.here() + 2, object)]);
        let skip = self.jump();
        self.block(body);
        self.emit([Return]);
        self.land([skip]);
    }

    fn count(&mut self, count: Count, into: Register) {
        let [strong, weak] = self.handles;
        let needs_weak = matches!(count, Count::Upgrade | Count::DropWeak);
        let needed = if needs_weak { weak } else { strong };
        let mut exits = vec![self.branch(needed, Test::Is(0), true)];
        let increment = Effect::Update(Change::Add(1));
        match count {
            Count::Clone => {
                self.access(Location::Strong, increment, Relaxed, None);
                self.emit([Add(strong, 1)]);
            }
            Count::Drop => {
                exits.push(self.drop_handle(strong, Location::Strong));
                self.block(&self.program.destructor);
                exits.push(self.decrement(Location::Weak, true));
            }
            Count::Owners => self.access(Location::Strong, Effect::Load, Relaxed, Some(into)),
            Count::Downgrade => {
                self.access(Location::Weak, increment, Acquire, None);
                self.emit([Add(weak, 1)]);
            }
            Count::Upgrade => {
                exits.push(self.attempt(Location::Strong, Change::IncrementUnlessZero, false));
                self.emit([Add(strong, 1), Set(into, Some(1))]);
            }
            Count::DropWeak => exits.push(self.drop_handle(weak, Location::Weak)),
        }
        self.land(exits);
    }

    fn drop_handle(&mut self, handles: Register, count: Location) -> Address {
        self.emit([Add(handles, -1)]);
        self.decrement(count, false)
    }

    /// Returns a jump that is taken unless the count has come to 0.
    fn decrement(&mut self, location: Location, is_fused: bool) -> Address {
        let old = self.register(None);
        self.emit([Access(code::Access {
            location,
            effect: Effect::Update(Change::Add(-1)),
            order: Release,
            into: Some(old),
            is_fused,
        })]);
        let others_remain = self.branch(old, Test::Is(1), false);
        self.emit([LastOwnersFence]);
        others_remain
    }

    fn access(
        &mut self,
        location: Location,
        effect: Effect,
        order: Ordering,
        into: Option<Register>,
    ) {
        self.emit([Access(code::Access {
            location,
            effect,
            order,
            into,
            is_fused: false,
        })]);
    }

    fn register(&mut self, value: Option<u8>) -> Register {
        self.code.registers.push(value);
        self.code.registers.len() - 1
    }

    fn branch(&mut self, register: Register, test: Test, result: bool) -> Address {
        self.emit([Branch(register, test, result, Address::MAX)]);
        self.here() - 1
    }

    fn jump(&mut self) -> Address {
        self.emit([Jump(Address::MAX)]);
        self.here() - 1
    }

    /// Has the jumps at these addresses lead here.
    fn land(&mut self, jumps: impl IntoIterator<Item = Address>) {
        let here = self.here();
        for jump in jumps {
            match &mut self.code.instructions[jump] {
                Branch(.., target) | Jump(target) => *target = here,
                _ => unreachable!("only jumps land"),
            }
        }
    }

    fn emit(&mut self, instructions: impl IntoIterator<Item = Instruction>) {
        self.code.instructions.extend(instructions);
    }

    fn here(&self) -> Address {
        self.code.instructions.len()
    }
}
