//! `fast-stm`, which retries a closure.

use fast_stm::{TVar, TransactionError, atomically_with_err};
use txfuzz_explore::{Abort, Condition, Entry, Memory, MemoryOp, Script, Style, Subject};

const CELLS: usize = 6;

pub struct FastStm([TVar<i64>; CELLS]);

impl Subject for FastStm {
    type Model = Memory;
    const STYLE: Style = Style::Retried;

    fn new() -> Self {
        Self(std::array::from_fn(|_| TVar::new(0)))
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let cell = |key: i64| &self.0[key as usize];
        atomically_with_err(|tx| {
            // With the default features, neither a read nor a write can fail.
            let body = script.each(|op| {
                Ok(match op {
                    MemoryOp::Read(key) => tx.read(cell(key)).unwrap().into(),
                    MemoryOp::Write(key, new) => tx.write(cell(key), new).unwrap().into(),
                    MemoryOp::Cas(key, old, new) => {
                        let is_match = tx.read(cell(key)).unwrap() == old;
                        if is_match {
                            tx.write(cell(key), new).unwrap();
                        }
                        is_match.into()
                    }
                })
            });
            body.map_err(TransactionError::Abort)
        })
    }
}

pub fn entry() -> Entry {
    Entry::new::<FastStm>("fast-stm")
        .about("fast-stm's TVars; for stress")
        .claims(Condition::StrictSerializability)
        .keys(0..CELLS as i64)
}
