//! Holds every condition, and every method on its own, against brute force on random histories.

mod barriers;
mod brute_force;
mod generate;
mod namesakes;

use std::time::Duration;

use self::brute_force::{holds, is_witness, longest_legal_order};
use self::generate::random_history;
use crate::checker::{Checker, question};
use crate::condition::{Condition, Verdict};
use crate::history::History;
use crate::judge::causal;
use crate::lower::lower;
use crate::meter::Meter;
use crate::problem::{Problem, Txn};
use crate::question::placements;
use crate::solve::decide::decide;
use crate::solve::order::{Repair, Repairer};
use crate::solve::outcome::{Aim, Outcome};
use crate::solve::screen;
use crate::solve::search::{Progress, Search};
use crate::spec::Spec;

/// The conditions that ask for one order.
const ORDERED: [Condition; 4] = [
    Condition::Serializability,
    Condition::StrictSerializability,
    Condition::Opacity,
    Condition::SnapshotIsolation,
];

/// Calls `test` on seeded histories of up to `size` transactions, with the true verdict of each
/// condition that applies. `TXFUZZ_CHECK_SCALE=100` makes a long run of it.
fn for_histories(
    count: u64,
    size: usize,
    conditions: &[Condition],
    mut test: impl FnMut(&History, Condition, bool),
) {
    let scale =
        std::env::var("TXFUZZ_CHECK_SCALE").map_or(1, |scale| scale.parse().expect("a number"));
    let mut outcomes = [0; 2];
    for seed in 0..count * scale {
        let history = random_history(seed, size);
        for &condition in conditions {
            let Some(expected) = holds(&history, condition) else {
                continue;
            };
            outcomes[usize::from(expected)] += 1;
            let _context = Context {
                seed,
                condition,
                history: &history,
            };
            test(&history, condition, expected);
        }
    }
    assert!(
        outcomes[0].min(outcomes[1]) * 12 > outcomes[0] + outcomes[1],
        "one verdict is rare: {outcomes:?}"
    );
}

/// Shows the history if a test fails on it.
struct Context<'a> {
    seed: u64,
    condition: Condition,
    history: &'a History,
}

impl Drop for Context<'_> {
    fn drop(&mut self) {
        let mut text = Vec::new();
        if std::thread::panicking() && self.history.write_jsonl(&mut text).is_ok() {
            eprintln!(
                "seed {}, {}:\n{}",
                self.seed,
                self.condition,
                String::from_utf8_lossy(&text)
            );
        }
    }
}

fn verdict(holds: bool) -> Verdict {
    if holds {
        Verdict::Pass
    } else {
        Verdict::Violation
    }
}

fn meter() -> Meter {
    Meter::new(u64::MAX, None, usize::MAX)
}

fn problem(history: &History, condition: Condition) -> Problem {
    let question = question(condition, history);
    let problem = lower(history, &question.plan).expect("the history is small");
    if question.timed {
        problem
    } else {
        problem.timeless()
    }
}

fn assert_witness(history: &History, condition: Condition, order: &[Txn]) {
    let order: Vec<_> = placements(order)
        .iter()
        .map(|placed| (placed.index as usize + 1, placed.commits))
        .collect();
    assert!(
        is_witness(history, condition, &order),
        "{order:?} is no witness"
    );
}

#[test]
fn every_condition_agrees_with_brute_force() {
    let mut checkers = Condition::ALL.map(Checker::new);
    for_histories(6000, 6, &Condition::ALL, |history, condition, expected| {
        let checker = checkers
            .iter_mut()
            .find(|checker| checker.name() == condition.name())
            .unwrap();
        assert_eq!(checker.check(history).unwrap(), verdict(expected));
        let judgement = checker.judge(history).unwrap();
        assert_eq!(judgement.verdict(), verdict(expected));
        assert_eq!(judgement.explanation().is_some(), !expected);
        if let Some(order) = judgement.order() {
            assert!(is_witness(history, condition, &order.collect::<Vec<_>>()));
        }
    });
}

#[test]
fn longer_histories_agree_with_brute_force() {
    for_histories(2500, 16, &ORDERED[1..3], |history, condition, expected| {
        assert_eq!(
            Checker::new(condition).judge(history).unwrap().verdict(),
            verdict(expected)
        );
    });
}

#[test]
fn the_first_three_examples_agree_with_brute_force() {
    let mut checkers = ORDERED.map(|condition| Spec::example(condition).map(Checker::from_spec));
    for_histories(3000, 6, &ORDERED[..3], |history, condition, expected| {
        let checker = checkers
            .iter_mut()
            .flatten()
            .find(|checker| checker.name() == condition.name())
            .unwrap();
        assert_eq!(checker.judge(history).unwrap().verdict(), verdict(expected));
    });
}

#[test]
fn the_search_for_causal_views_needs_no_shortcut() {
    for_histories(
        4000,
        6,
        &[Condition::CausalConsistency],
        |history, _, expected| {
            assert_eq!(causal::has_views(history, &mut meter()), expected);
        },
    );
}

#[test]
fn the_order_repairer_is_never_wrong() {
    let mut answers = [0; 2];
    let mut test = |history: &History, condition, expected: bool| {
        let problem = problem(history, condition);
        let repair = Repairer::new(&problem).run(&mut meter()).unwrap();
        answers[usize::from(matches!(repair, Repair::GaveUp))] += 1;
        match repair {
            Repair::Found(ids) => assert_witness(
                history,
                condition,
                &ids.iter().map(|&id| *problem.txn(id)).collect::<Vec<_>>(),
            ),
            Repair::Refuted(_) => assert!(!expected),
            Repair::GaveUp => {}
        }
    };
    for_histories(6000, 6, &ORDERED, &mut test);
    for_histories(2500, 16, &ORDERED[1..3], &mut test);
    assert!(
        answers[0] > 4 * answers[1],
        "it gives up too often: {answers:?}"
    );
}

#[test]
fn no_screen_or_relaxation_refutes_a_correct_history() {
    let mut refutations = [0; 5];
    let mut test = |history: &History, condition, expected: bool| {
        let problem = problem(history, condition);
        let refutes = |relaxed: Problem| {
            matches!(
                decide(&relaxed, Aim::Verdict, &mut meter()),
                Outcome::Refuted(_)
            )
        };
        let times = (0..history.events().len() as u32).step_by(5);
        let refuted = [
            screen::unsupplied(&problem)
                .or(screen::overdrawn(&problem))
                .is_some(),
            (0..problem.cells.len() as u32)
                .any(|left_out| refutes(problem.project(|cell| cell != left_out))),
            (0..3).any(|salt| {
                refutes(problem.with_guards(|txn, place| (txn.source as usize + place) % 3 != salt))
            }),
            times.clone().any(|time| refutes(problem.until(time))),
            problem.is_timed()
                && times.clone().any(|start| {
                    [9, 25, 200]
                        .iter()
                        .any(|length| refutes(problem.window(start, start + length)))
                }),
        ];
        assert!(!expected || refuted == [false; 5], "{refuted:?}");
        (0..5).for_each(|method| refutations[method] += u32::from(refuted[method]));
    };
    for_histories(1500, 6, &ORDERED, &mut test);
    for_histories(1500, 16, &ORDERED[1..3], &mut test);
    assert!(
        refutations.iter().all(|&count| count > 100),
        "a method hardly ever refutes: {refutations:?}"
    );
}

#[test]
fn an_interrupted_search_resumes_where_it_was() {
    for_histories(2000, 16, &ORDERED[1..3], |history, condition, expected| {
        let (problem, mut meter) = (problem(history, condition), meter());
        let mut search = Search::new(&problem);
        let progress = std::iter::repeat_with(|| search.run(2, &mut meter).unwrap())
            .find(|&progress| progress != Progress::Stalled);
        assert_eq!(progress == Some(Progress::Found), expected);
    });
}

#[test]
fn explanations_hold_up() {
    for_histories(3000, 6, &ORDERED[..3], |history, condition, _| {
        let Some(explanation) = Checker::new(condition).explain(history) else {
            return;
        };
        assert!(
            explanation
                .to_string()
                .lines()
                .all(|line| line.chars().count() <= 100)
        );
        assert!(!explanation.mismatches().is_empty());
        if let Some(length) = longest_legal_order(history, condition, explanation.order()) {
            assert_eq!(explanation.order().len(), length);
        }
        // The other transactions' results are not needed, though what they say was written is.
        let kept = |index: u32| explanation.culprits().contains(&(index as usize + 1));
        let mut ops = history
            .transactions()
            .flat_map(|transaction| transaction.ops());
        if !ops.any(|op| {
            history.access(op).1.is_conditional()
                || history.objects()[op.object()].kind() == crate::ModelKind::Queue
        }) && history
            .objects()
            .iter()
            .all(|object| object.kind() != crate::ModelKind::ListAppend)
            && history
                .objects()
                .iter()
                .all(|object| object.kind() != crate::ModelKind::Map)
        {
            assert_eq!(
                holds(&history.without_results(|index| !kept(index)), condition),
                Some(false)
            );
        }
    });
}

#[test]
fn a_small_budget_gives_the_true_verdict_or_none() {
    let mut undecided = 0;
    for_histories(1000, 6, &Condition::ALL, |history, condition, expected| {
        let limited = [
            Checker::new(condition).with_step_limit(40),
            Checker::new(condition).with_memory_limit(history.footprint() + 200),
            Checker::new(condition).with_time_limit(Duration::ZERO),
        ];
        for mut checker in limited {
            let found = checker.judge(history).unwrap().verdict();
            undecided += u32::from(found == Verdict::Undecided);
            assert_ne!(found, verdict(!expected));
        }
    });
    assert!(undecided > 1000);
}
