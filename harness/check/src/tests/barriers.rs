//! What the set-up and the read-back bind, through files, specs and explanations.

use super::{for_histories, verdict};
use crate::checker::Checker;
use crate::condition::{Condition, Verdict};
use crate::explain::anomaly::Anomaly;
use crate::format::reader::Reader;
use crate::history::History;
use crate::spec::Spec;

const BARRIERS: &str = r#","barrier-thread":0"#;

/// One transaction at a time, each with a thread, an operation on cell 1, and its value.
fn text(header: &str, transactions: &[(u32, &str, i64)]) -> String {
    let mut text = format!(r#"{{"txfuzz":1,"objects":{{"m":{{"model":"memory"}}}}{header}}}"#);
    for &(thread, op, value) in transactions {
        let call = match op {
            "read" => format!(r#""args":[1],"result":{value}"#),
            _ => format!(r#""args":[1,{value}],"result":null"#),
        };
        for event in [
            r#""begin""#,
            &format!(r#""op","op":"{op}",{call}"#),
            r#""commit""#,
        ] {
            text += &format!("\n{{\"thread\":{thread},\"event\":{event}}}");
        }
    }
    text
}

fn history(header: &str, transactions: &[(u32, &str, i64)]) -> History {
    Reader::new()
        .read(text(header, transactions).as_bytes())
        .unwrap()
}

fn timeless_checkers() -> Vec<Checker> {
    let conditions = [
        Condition::Serializability,
        Condition::CausalConsistency,
        Condition::SnapshotIsolation,
    ];
    let specs = conditions
        .into_iter()
        .filter_map(Spec::example)
        .map(Checker::from_spec);
    specs.chain(conditions.map(Checker::new)).collect()
}

#[test]
fn a_write_that_is_never_seen_fails_only_with_barriers() {
    let unseen_setup = [(0, "write", 5), (1, "read", 0)];
    let lost_write = [(1, "write", 5), (0, "read", 0)];
    for mut checker in timeless_checkers() {
        for transactions in [unseen_setup, lost_write] {
            assert_eq!(
                checker.check(&history("", &transactions)).unwrap(),
                Verdict::Pass
            );
            let explanation = checker.explain(&history(BARRIERS, &transactions)).unwrap();
            assert_eq!(explanation.culprits(), [1, 2]);
            assert_eq!(explanation.order(), [1]);
            assert!(
                explanation.to_string().contains("may_stay_stale"),
                "{explanation}"
            );
        }
    }
    let explanation =
        Checker::new(Condition::Serializability).explain(&history(BARRIERS, &lost_write));
    assert_eq!(explanation.unwrap().anomaly(), Some(Anomaly::StaleRead));
}

#[test]
fn between_the_barriers_reads_may_still_be_stale() {
    // Long enough for the methods that take real time as a guide.
    let mut transactions = vec![(0, "write", 1)];
    transactions.extend((2..22).flat_map(|value| [(1, "write", value), (2, "read", 1)]));
    for mut checker in timeless_checkers() {
        for (last, expected) in [(21, Verdict::Pass), (1, Verdict::Violation)] {
            let history = history(
                BARRIERS,
                &[&transactions[..], &[(0, "read", last)]].concat(),
            );
            assert_eq!(
                checker.check(&history).unwrap(),
                expected,
                "{}",
                checker.name()
            );
        }
    }
}

#[test]
fn the_listed_orders_keep_the_barriers_in_place() {
    let history = history(
        BARRIERS,
        &[
            (0, "write", 1),
            (1, "read", 1),
            (2, "read", 1),
            (0, "read", 1),
        ],
    );
    let listed = Checker::new(Condition::Serializability)
        .orders(&history)
        .unwrap();
    assert_eq!(listed[0].orders, [[1, 2, 3, 4], [1, 3, 2, 4]]);
}

#[test]
fn a_file_keeps_the_verdict() {
    for_histories(
        1000,
        6,
        &[Condition::Serializability],
        |history, condition, expected| {
            let mut file = Vec::new();
            history.write_jsonl(&mut file).unwrap();
            let read = Reader::new()
                .objects(history.objects().clone())
                .read(&file[..])
                .unwrap();
            assert_eq!(read.barrier_thread(), history.barrier_thread());
            assert_eq!(
                Checker::new(condition).check(&read).unwrap(),
                verdict(expected)
            );
        },
    );
}

#[test]
fn a_barrier_thread_that_is_no_thread_is_refused() {
    let text = text(r#","barrier-thread":[0]"#, &[]);
    let error = Reader::new().read(text.as_bytes()).unwrap_err().to_string();
    assert!(error.contains("`barrier-thread` must be"), "{error}");
}
