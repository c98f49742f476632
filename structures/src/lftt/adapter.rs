//! The LFTT sets as subjects.

use txfuzz_explore::{Abort, Entry, Script, Set, SetOp, Style, Subject, Value};

use super::flaws::*;
use super::{Operation, Outcome, SkipList};
use crate::towers::flaws::*;

struct Adapter<const LEVELS: usize>(SkipList<i64, LEVELS>);

impl<const LEVELS: usize> Subject for Adapter<LEVELS> {
    type Model = Set;
    const STYLE: Style = Style::OneShot;

    fn new() -> Self {
        Self(SkipList::new())
    }

    fn run(&self, script: &Script<Set>) -> Result<(), Abort> {
        let operations = script.operations().map(|op| match op {
            SetOp::Insert(key) => Operation::Insert(key),
            SetOp::Delete(key) => Operation::Delete(key),
            SetOp::Contains(key) => Operation::Contains(key),
        });
        let outcome = match script.gives_up() {
            true => self.0.dry_run(operations),
            false => self.0.execute(operations),
        };
        match outcome {
            Outcome::Committed | Outcome::WouldCommit => script.each(|_| Ok(true.into())),
            Outcome::Refused(index) => {
                let mut results = (0..=index).map(|at| Value::from(at < index));
                script.each(|_| results.next().ok_or(Abort::Refused)).ok();
                Err(Abort::Refused)
            }
            Outcome::CycleAbort => Err(Abort::Conflict),
        }
    }

    fn run_singleton(&self, op: SetOp) -> Option<Value> {
        Some(Value::from(match op {
            SetOp::Insert(key) => self.0.insert(key),
            SetOp::Delete(key) => self.0.delete(key),
            SetOp::Contains(key) => self.0.contains(key),
        }))
    }
}

fn entry<const LEVELS: usize>(name: &'static str) -> Entry {
    Entry::new::<Adapter<LEVELS>>(name).flaws(&[
        &NO_LOGICAL_STATUS,
        &OWN_STAMP_MISREAD,
        &ABORT_STATE_FROM_OP,
        &CONTAINS_LEAVES_NO_STAMP,
        &LOCAL_VERDICT,
        &NO_CYCLE_CHECK,
        &STALE_STAMP_FAILURE,
        &UNLINK_BY_KEY,
        &HELPER_REDOES_OP,
        &PRESTAMPED_LINK,
        &COUNT_REVIVED,
        &CYCLE_CHECK_CALLER_ONLY,
        &CYCLE_CHECK_OWN_ONLY,
        &CYCLE_ABORT_OVERWRITES,
        &HELP_DEPTH_CAPPED,
        &GAP_ACQUIRE_ONLY,
    ])
}

pub(crate) fn subjects() -> [Entry; 2] {
    [
        entry::<1>("lftt-list").about("LFTT's lock-free set in a linked list"),
        entry::<4>("lftt-skiplist")
            .about("LFTT's lock-free set in a skiplist")
            .flaws(&[
                &RETIRE_LINKED_TOWER,
                &TOWER_KEEPS_OLD_SUCCESSOR,
                &TOWER_SKIPS_BUSY_LEVEL,
                &TOWER_BUILT_DOWNWARD,
                &SHORTCUT_LINK_RELAXED,
            ]),
    ]
}
