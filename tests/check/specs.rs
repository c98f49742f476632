//! The condition language.

use serde_json::{Value, json};
use txfuzz_check::{Checker, Reader, Spec};

use crate::{Run, check, sample_path};

const FIGURE_5: &str = "txc-adt-fig5.jsonl";

fn with_example(name: &str, file: &str) -> Value {
    check(
        &[
            file,
            "--json",
            "--orders",
            "--spec",
            &format!("../../harness/check/specs/{name}.txc"),
        ],
        "",
    )
    .json()
}

fn with_text(text: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mine.txc");
    std::fs::write(&path, text).unwrap();
    check(
        &[
            FIGURE_5,
            "--json",
            "--orders",
            "--spec",
            path.to_str().unwrap(),
        ],
        "",
    )
}

/// Whether `condition` holds on Figure 5.
fn holds(condition: &str) -> bool {
    let spec = Spec::parse(&format!("if ({condition}) insert_txn 1;")).unwrap();
    let history = Reader::new().read_path(sample_path(FIGURE_5)).unwrap();
    Checker::from_spec(spec).orders(&history).unwrap()[0].orders == [[1]]
}

#[test]
fn the_examples_give_the_orders_of_the_paper() {
    let orders = |name| with_example(name, FIGURE_5)["orders"].clone();
    assert_eq!(orders("serializability").as_array().unwrap().len(), 6);
    assert_eq!(
        orders("strict-serializability"),
        json!([[1, 2, 3], [2, 1, 3]])
    );
    assert_eq!(
        orders("opacity"),
        json!([[1, 2, 3, 4], [1, 2, 4, 3], [2, 1, 3, 4], [2, 1, 4, 3]])
    );
    assert_eq!(
        orders("serializability-of-sets"),
        json!([[1, 2, 3], [1, 3, 2]])
    );
    let causal = with_example("causal-consistency", FIGURE_5);
    assert_eq!(
        causal["orders_by_thread"],
        json!({"1": [[1, 2, 3], [2, 1, 3]], "2": [[2]]})
    );
    assert_eq!(
        check(&[FIGURE_5, "--json", "--orders"], "").json()["orders"],
        orders("strict-serializability")
    );
}

#[test]
fn a_threads_graph_answers_for_that_threads_results() {
    assert_eq!(
        with_example("causal-consistency", "txc-adt-fig21.jsonl")["verdict"],
        "pass"
    );
    assert_eq!(
        with_example("causal-consistency", "txc-adt-fig18.jsonl")["verdict"],
        "violation"
    );
}

#[test]
fn an_edge_binds_the_order() {
    let all = "for (t = 3; t > 0; --t) [ insert_txn(t); ; ]";
    with_text(&format!(
        "{all} 2 happens_before 3; /* not a member: */ 3 happens_before 4;"
    ))
    .assert_code(0);
    let run = with_text(&format!("{all} 3 happens_before 1; 1 happens_before 2;"));
    run.assert_code(1);
    assert_eq!(
        (&run.json()["condition"], &run.json()["orders"]),
        (&json!("mine"), &json!([[3, 1, 2]]))
    );
}

#[test]
fn operations_commute_only_if_that_is_never_denied() {
    // Events 2, 3 and 4 are the operations of T1 and T2.
    let count = |declarations: &str| {
        with_text(&format!("insert_txn 1; insert_txn 2; {declarations}")).json()["orders"]
            .as_array()
            .unwrap()
            .len()
    };
    let both = "method(2) commutes_with method(3), [1]; method(4) commutes_with method(2), (1);";
    assert_eq!(count(both), 1);
    assert_eq!(
        count(&format!("{both} method(0) commutes_with method(1), (0);")),
        1
    );
    assert_eq!(
        count(&format!("{both} method(3) commutes_with method(2), (0);")),
        2
    );
    assert_eq!(count("method(2) commutes_with method(3), (1);"), 2);
}

#[test]
fn expressions_mean_what_they_do_in_c() {
    for truth in [
        "1 + 2 * 3 == 7 && 10 - 3 - 2 == 5 && 7 / 2 == 3 && 7 % 4 == 3 && -(2) < 0",
        "1 || 1 / 0",
        "!(0 && 1 / 0) && 2 >= 2 && 2 <= 2 && 2 != 3",
        "history->size() == 13 && txn(12) == 4 && txn_tid(12) == 2 && input(2) == 100",
        "txn_status(0) == COMMITTED && txn_status(8) == ABORTED",
        "1 precedes 3 && !(1 precedes 2) && !(3 precedes 1)",
        "2 causes 3 && !(1 causes 3) && !(3 causes 2)",
    ] {
        assert!(holds(truth) && !holds(&format!("!({truth})")), "{truth}");
    }
}

#[test]
fn errors_point_at_line_and_column() {
    for (text, complaint) in [
        ("x = 1;\ny = x +;", "mine.txc:2:8: expected an expression"),
        (
            "if (1 insert_txn 1;",
            "mine.txc:1:7: expected \")\", an operator",
        ),
        (
            "insert_txn COMITTED;",
            "mine.txc:1:12: `COMITTED` is never assigned",
        ),
        ("if (0) x = 1;\nx++;", "mine.txc:2:1: `x` has no value yet"),
        ("x = 0;\n  x = 5 / x;", "mine.txc:2:11: division by zero"),
        (
            "x = 9223372036854775807 + 1;",
            "mine.txc:1:27: the result does not fit",
        ),
        (
            "\n for (x = 0; 1; x++);",
            "mine.txc:2:2: this loop looks endless",
        ),
        (
            "for (i = 0; i < 2; i++) for (j = 0; j < 2; j++) i = 0;",
            "mine.txc:1:1: this loop looks endless",
        ),
        ("txn(13);", "mine.txc:1:5: there is no event 13"),
        ("insert_txn 0;", "mine.txc:1:12: there is no transaction 0"),
        (
            "insert_txn 1; insert_txn 2;\n1 happens_before 2; 2 happens_before 1;",
            "mine.txc:2:1: the happens-before graph has a cycle: T1 -> T2 -> T1",
        ),
        (&"(".repeat(100_000), "at most 100 levels of nesting"),
        (&"if (1) ".repeat(100_000), "at most 100 levels of nesting"),
    ] {
        with_text(text).assert_refused(complaint);
    }
    with_text(&format!("x = 0{};", " + 1".repeat(100_000))).assert_code(0);
}
