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
    Entry::new::<Adapter<LEVELS>>(name).transparent().flaws(&[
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

#[cfg(test)]
mod tests {
    use txfuzz_exhaust::{Space, exhaust};
    use txfuzz_search::Budget;
    use txfuzz_sim::Tester;
    use txfuzz_subject::{Scenario, Target};

    use super::*;

    /// The guided search does not find this flaw, so `mutants` does not hunt it. It still shows why
    /// the bottom level needs SeqCst.
    #[test]
    fn acquire_is_too_weak_for_a_gap() {
        let entry = entry::<1>("lftt-list").flaws(&[&GAP_ACQUIRE_ONLY]);
        let file = tempfile::NamedTempFile::new().unwrap();
        let threads =
            r#"["insert(1)", "contains(2)"], ["insert(2)"], ["contains(2); contains(1)"]"#;
        std::fs::write(&file, format!("threads = [{threads}]")).unwrap();
        let scenario = Scenario::load(file.path(), entry.as_ref()).unwrap();
        let fails = |target: &Target| {
            let (tester, space) = (
                &mut Tester::new(target).unwrap(),
                Space::Scenario(&scenario),
            );
            let (search, _) = exhaust(tester, space, Some(2), 0, Budget::default()).unwrap();
            search.failure.is_some()
        };
        let flawed = Target::new(&entry).with_flaw("gap-acquire-only").unwrap();
        assert!(fails(&flawed));
        assert!(!fails(&flawed.without_flaw()));
    }
}
