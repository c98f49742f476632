//! Long histories of many shapes, within the default budget of steps.

use txfuzz_check::{Checker, Condition, History, Spec, Verdict};

use crate::workload::Shape;

const LENGTH: usize = 3000;

const SHAPES: [Shape; 8] = [
    Shape::new("set", 8, 4, None, 4),
    Shape::new("map", 48, 100, None, 4),
    Shape::new("memory", 8, 16, None, 4),
    Shape::new("memory", 6, 100, Some(1000), 4),
    Shape::new("queue", 8, 1, None, 3),
    Shape::new("queue", 3, 1, Some(20), 2),
    Shape::new("queue+map", 8, 16, None, 4),
    Shape::new("list-append", 16, 50, None, 4),
];

/// Runs an order on the plain models, and asserts that it respects real time and has `length` members.
#[track_caller]
pub fn assert_legal(history: &History, order: impl Iterator<Item = (usize, bool)>, length: usize) {
    let mut states: Vec<_> = history
        .objects()
        .iter()
        .map(|object| object.initial_state())
        .collect();
    let (mut seen, mut latest_begin) = (std::collections::HashSet::new(), 0);
    for (number, commits) in order {
        let transaction = history.transaction(number).unwrap();
        assert!(
            seen.insert(number) && transaction.end().is_none_or(|end| end > latest_begin),
            "T{number} is out of place"
        );
        latest_begin = latest_begin.max(transaction.begin());
        let before = (!commits).then(|| states.clone());
        for op in transaction.ops() {
            assert_eq!(
                op.result(),
                Some(&states[op.object()].apply(op.operation(), op.args())),
                "in T{number}"
            );
        }
        states = before.unwrap_or(states);
    }
    assert_eq!(seen.len(), length);
}

#[test]
fn a_correct_history_passes_with_an_order_that_is_legal() {
    for shape in SHAPES {
        let (history, _) = shape.generate(LENGTH, 1, None);
        let judgement = Checker::new(Condition::Opacity).judge(&history).unwrap();
        assert_legal(
            &history,
            judgement.order().unwrap_or_else(|| panic!("{shape:?}")),
            LENGTH,
        );
        for condition in [Condition::Serializability, Condition::CausalConsistency] {
            assert_eq!(
                Checker::new(condition).check(&history).unwrap(),
                Verdict::Pass,
                "{shape:?}"
            );
        }
    }
}

#[test]
fn a_wrong_result_is_pinpointed_wherever_it_is() {
    for shape in SHAPES {
        for place in [LENGTH / 3, LENGTH - 100] {
            let (history, wrong) = shape.generate(LENGTH, 2, Some(place));
            let explanation = Checker::new(Condition::Opacity)
                .explain(&history)
                .unwrap_or_else(|| panic!("{shape:?} at {place}"));
            let culprits = explanation.culprits();
            assert!(
                culprits.contains(&wrong.unwrap()) && culprits.len() <= 8,
                "{shape:?}, T{wrong:?}: {explanation}"
            );
            assert!(
                explanation.order().len() > place - 100,
                "{shape:?}: {explanation}"
            );
        }
    }
}

#[test]
fn without_real_time_a_wrong_result_is_still_decided() {
    for (shape, verdict) in [
        (SHAPES[0], Verdict::Pass),
        (SHAPES[4], Verdict::Violation),
        (SHAPES[7], Verdict::Violation),
    ] {
        let (history, _) = shape.generate(LENGTH, 3, Some(LENGTH / 2));
        assert_eq!(
            Checker::new(Condition::StrictSerializability)
                .check(&history)
                .unwrap(),
            Verdict::Violation,
            "{shape:?}"
        );
        assert_eq!(
            Checker::new(Condition::Serializability)
                .check(&history)
                .unwrap(),
            verdict,
            "{shape:?}"
        );
    }
}

#[test]
fn a_spec_gets_the_same_solver() {
    let mut checker = Checker::from_spec(Spec::example(Condition::Opacity).unwrap());
    for (wrong_after, verdict) in [(None, Verdict::Pass), (Some(700), Verdict::Violation)] {
        assert_eq!(
            checker
                .check(&SHAPES[2].generate(1000, 4, wrong_after).0)
                .unwrap(),
            verdict
        );
    }
}

#[test]
fn too_small_a_budget_leaves_it_undecided() {
    let (history, _) = SHAPES[4].generate(LENGTH, 5, None);
    let opacity = || Checker::new(Condition::Opacity);
    for mut checker in [
        opacity().with_step_limit(1000),
        opacity().with_memory_limit(1 << 16),
    ] {
        assert_eq!(checker.check(&history).unwrap(), Verdict::Undecided);
    }
}
