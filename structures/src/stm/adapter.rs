//! The transactional memories as subjects.

use txfuzz_explore::{Abort, Condition, Entry, Memory, MemoryOp, Script, Subject, Value};
use txfuzz_sync::Flaw;

use super::flaws::*;
use super::{
    CoreDstm, CoreDstmFixed, CoreMcrt, CoreMcrtFixed, Dstm, Occ, Sequential, SnapshotIsolation,
    Stm, Tl2, Transaction, TwoPhaseLocking,
};
use crate::Conflict;
use crate::control::flaws::*;

const CELLS: usize = 16;

fn apply<M: Stm>(tx: &mut Transaction<'_, M>, op: MemoryOp) -> Result<Value, Conflict> {
    Ok(match op {
        MemoryOp::Read(cell) => tx.read(cell as usize)?.into(),
        MemoryOp::Write(cell, value) => tx.write(cell as usize, value).map(Value::from)?,
        MemoryOp::Cas(cell, old, new) => {
            let is_match = tx.read(cell as usize)? == old;
            if is_match {
                tx.write(cell as usize, new)?;
            }
            is_match.into()
        }
    })
}

struct Adapter<M>(M);

impl<M: Stm> Subject for Adapter<M> {
    type Model = Memory;

    fn new() -> Self {
        Self(M::new(CELLS))
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let mut tx = self.0.begin();
        script.each(|op| Ok(apply(&mut tx, op)?))?;
        Ok(tx.commit()?)
    }
}

/// Core McRT never commits a write to a cell that the transaction has read. That is a refusal:
/// as a conflict, it would be a lack of progress in most scenarios and hide every other finding.
struct McrtAdapter<M>(M);

impl<M: Stm> Subject for McrtAdapter<M> {
    type Model = Memory;

    fn new() -> Self {
        Self(M::new(CELLS))
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        let mut tx = self.0.begin();
        let (mut read, mut written) = (0_u32, 0_u32);
        script.each(|op| {
            let result = apply(&mut tx, op)?;
            let (cell, reads, writes) = match op {
                MemoryOp::Read(cell) => (cell, true, false),
                MemoryOp::Write(cell, _) => (cell, false, true),
                MemoryOp::Cas(cell, ..) => (cell, true, result == Value::Bool(true)),
            };
            read |= u32::from(reads) << cell & !written;
            written |= u32::from(writes) << cell;
            Ok(result)
        })?;
        tx.commit().map_err(|Conflict| match read & written {
            0 => Abort::Conflict,
            _ => Abort::Refused,
        })
    }
}

fn entry<S: Subject>(name: &'static str, about: &'static str) -> Entry {
    Entry::new::<S>(name).about(about).keys(0..CELLS as i64)
}

static LOCKING_FLAWS: &[&Flaw] = &[
    &LOCK_TEST_THEN_SET,
    &SHORT_READ_LOCKS,
    &UNDO_OLDEST_FIRST,
    &UNLOCK_BEFORE_UNDO,
];

static TL2_FLAWS: &[&Flaw] = &[
    &VALIDATE_BEFORE_LOCK,
    &TICK_BEFORE_LOCK,
    &READ_SKIPS_VERSION,
    &VALIDATION_IGNORES_LOCKS,
    &VALIDATION_SPLITS_WORD,
    &READ_SPLITS_WORD,
    &UNLOCK_RELAXED,
    &VALUE_LOAD_RELAXED,
];

pub(crate) fn subjects() -> [Entry; 10] {
    [
        entry::<Adapter<Sequential>>("stm-seq", "A memory with one lock").flaws(LOCKING_FLAWS),
        entry::<Adapter<TwoPhaseLocking>>("stm-2pl", "A memory with two-phase locking")
            .flaws(LOCKING_FLAWS),
        entry::<Adapter<Dstm>>("stm-dstm", "DSTM, an obstruction-free memory").flaws(&[
            &VALIDATE_ONLY_AT_COMMIT,
            &ABORT_TAKEN_FOR_GRANTED,
            &UPGRADE_UNCHECKED,
        ]),
        entry::<Adapter<Tl2>>("stm-tl2", "TL2, a memory with a version clock").flaws(TL2_FLAWS),
        entry::<Adapter<Occ>>("stm-occ", "A memory that validates only at the commit")
            .claims(Condition::StrictSerializability)
            .flaws(&[&READ_ONLY_UNVALIDATED, &START_COUNTS_UNFINISHED]),
        entry::<Adapter<SnapshotIsolation>>("stm-si", "A multi-version memory with snapshots")
            .claims(Condition::SnapshotIsolation)
            .flaws(&[
                &LAST_COMMITTER_WINS,
                &SNAPSHOT_IGNORES_LOCK,
                &SNAPSHOT_TICK_BEFORE_LOCK,
            ]),
        // These two claims hold as long as no value is written twice, as in generated scenarios.
        entry::<Adapter<CoreDstm>>("core-dstm", "Lesani and Palsberg's Core DSTM")
            .claims(Condition::SnapshotIsolation),
        entry::<Adapter<CoreDstmFixed>>("core-dstm-fixed", "Core DSTM with their repair")
            .claims(Condition::StrictSerializability),
        entry::<McrtAdapter<CoreMcrt>>("core-mcrt", "Lesani and Palsberg's Core McRT")
            .meant_to_fail(),
        entry::<McrtAdapter<CoreMcrtFixed>>("core-mcrt-fixed", "Core McRT with their repair")
            .meant_to_fail(),
    ]
}
