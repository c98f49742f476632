//! The public API as its users meet it. One binary, because linking takes longer than the tests.

mod barriers;
mod blame;
mod builds;
mod endings;
mod failures;
mod garbage;
mod mutants;
mod primitives;
mod real_threads;
mod refusals;
mod regressions;
mod shuttle_code;
mod styles;

use txfuzz_explore::{Counterexample, Entry, Kind, Model, Subject, Test, Value, operations};

operations! {
    pub(crate) enum CounterOp { Add(Number), Get }
}

/// Both operations return the count before them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Counter(i64);

impl Model for Counter {
    type Op = CounterOp;

    fn apply(&mut self, op: CounterOp) -> Value {
        let after = self.0 + amount(op);
        std::mem::replace(&mut self.0, after).into()
    }
}

fn amount(op: CounterOp) -> i64 {
    match op {
        CounterOp::Add(amount) => amount,
        CounterOp::Get => 0,
    }
}

/// Makes a linearizable counter of `$name`, whose `fetch_add` is the closure.
macro_rules! counter {
    ($name:ident, |$this:ident, $amount:ident| $body:expr) => {
        impl txfuzz_explore::Subject for $name {
            type Model = crate::Counter;
            const STYLE: txfuzz_explore::Style = txfuzz_explore::Style::Linearizable;

            fn new() -> Self {
                Self::default()
            }

            fn run(
                &self,
                script: &txfuzz_explore::Script<crate::Counter>,
            ) -> Result<(), txfuzz_explore::Abort> {
                let fetch_add = |$this: &Self, $amount: i64| -> i64 { $body };
                script.each(|op| Ok(fetch_add(self, crate::amount(op)).into()))
            }
        }
    };
}
use counter;

fn test<S: Subject>() -> Test {
    Test::new(Entry::new::<S>("subject")).runs(3_000)
}

#[track_caller]
fn assert_passes(test: Test) {
    if let Some(finding) = test.search().unwrap() {
        panic!("{finding}");
    }
}

#[track_caller]
fn assert_fails(test: Test, kind: Kind) -> Counterexample {
    let finding = test.search().unwrap().expect("a finding");
    assert_eq!(finding.kind(), kind, "{finding}");
    println!("{finding}");
    finding
}

const NOT_OPAQUE: Kind = Kind::Violation(txfuzz_explore::Condition::Opacity);
