//! Verdicts, explanations and witnesses on the sample histories.

use serde_json::json;
use txfuzz_check::{
    Checker, Condition, DataType, Event, History, Model, Op, Reader, Value, Verdict, operations,
};

use crate::{check, sample, sample_path};

#[test]
fn every_sample_gets_its_verdict() {
    let table = sample("verdicts.tsv");
    let rows: Vec<Vec<&str>> = table
        .lines()
        .skip(1)
        .map(|row| row.split('\t').collect())
        .collect();
    assert!(rows.len() > 150);
    for condition in &Condition::ALL.map(Condition::name)[..5] {
        let rows: Vec<_> = rows.iter().filter(|row| row[1] == *condition).collect();
        let files: Vec<&str> = rows.iter().map(|row| row[0]).collect();
        let run = check(
            &[&["--json", "--condition", condition], &files[..]].concat(),
            "",
        );
        run.assert_code(1);
        assert_eq!(run.stdout.lines().count(), rows.len());
        assert!(
            run.stderr
                .lines()
                .all(|line| line.len() <= 100 || line.contains(".jsonl"))
        );
        for (line, row) in run.stdout.lines().zip(rows) {
            let report: serde_json::Value = line.parse().unwrap();
            assert_eq!(
                [&report["file"], &report["condition"], &report["verdict"]],
                row[..]
            );
        }
    }
}

#[test]
fn a_violation_explains_itself() {
    let run = check(&["txc-adt-fig18.jsonl", "--condition", "opacity"], "");
    let expected = "\
txc-adt-fig18.jsonl: violation (opacity, 2 transactions)

The history violates opacity: dirty read.
T1 saw s.delete(3) -> true, which T2 wrote and never committed.

The transactions that matter:
  T1 on thread 1, committed (lines 2-8)
      s.insert(2) -> true
      s.delete(3) -> true
  T2 on thread 2, aborted (lines 4-9)
      s.insert(3) -> true
      s.insert(2) -> false

The longest legal order is empty.

No transaction can come next:
  T1 saw s.delete(3) -> true, but the model gives false (line 6)
  T2 saw s.insert(2) -> false, but the model gives true (line 7)
";
    assert_eq!(run.stdout.trim_end(), expected.trim_end());
}

#[test]
fn anomalies_are_named_only_where_they_are_certain() {
    for (file, anomaly) in [
        ("non-opacity-write-exposure.jsonl", json!("dirty read")),
        ("non-opacity-write-skew.jsonl", json!("write skew")),
        ("tdsl-skiplist-get-write-skew.jsonl", json!("write skew")),
        ("stale-read.jsonl", json!("stale read")),
        ("runtime-fig2.jsonl", json!("inconsistent snapshot")),
        ("model-checking-w1.jsonl", json!("inconsistent snapshot")),
        ("tdsl-queue-is-empty-after-dequeue.jsonl", json!(null)),
    ] {
        assert_eq!(
            check(&[file, "--json", "--condition", "opacity"], "").json()["anomaly"],
            anomaly,
            "{file}"
        );
    }
    let lost_update = "
        {:process 0, :type :invoke, :value [[:r :x nil] [:w :x 1]]}
        {:process 1, :type :invoke, :value [[:r :x nil] [:w :x 2]]}
        {:process 0, :type :ok, :value [[:r :x nil] [:w :x 1]]}
        {:process 1, :type :ok, :value [[:r :x nil] [:w :x 2]]}";
    let report = check(
        &[
            "-",
            "--json",
            "--model",
            "rw-register",
            "--condition",
            "snapshot-isolation",
        ],
        lost_update,
    )
    .json();
    assert_eq!(
        [&report["anomaly"], &report["culprits"], &report["lines"]],
        [&json!("lost update"), &json!([1, 2]), &json!([2, 3])]
    );
}

#[test]
fn a_pass_can_show_its_order() {
    let report = check(
        &[
            "txc-adt-fig5.jsonl",
            "--json",
            "--witness",
            "--condition",
            "opacity",
        ],
        "",
    )
    .json();
    let history = Reader::new()
        .read_path(sample_path("txc-adt-fig5.jsonl"))
        .unwrap();
    let order: Vec<usize> = serde_json::from_value(report["witness"].clone()).unwrap();
    assert_eq!(report["undone"], json!([4]));
    crate::long::assert_legal(
        &history,
        order.into_iter().map(|number| (number, number != 4)),
        4,
    );
}

#[test]
fn a_conflict_cycle_is_not_the_last_word() {
    let run = check(
        &[
            "runtime-fig2.jsonl",
            "--condition",
            "conflict-serializability",
        ],
        "",
    );
    run.assert_code(1);
    assert!(run.stdout.contains("does not rule out serializability"));
    assert!(
        run.stdout
            .contains("T1 read cell 1 (line 3) before T2 committed a write to cell 1 (line 7)")
    );
    check(
        &[
            "runtime-fig1.jsonl",
            "--condition",
            "conflict-serializability",
        ],
        "",
    )
    .assert_code(0);
}

#[test]
fn a_condition_refuses_a_model_that_it_is_not_defined_for() {
    let queue = "tdsl-queue-check-before-lock.jsonl";
    check(&[queue, "--condition", "snapshot-isolation"], "").assert_refused("is a queue");
    check(&[queue, "--condition", "conflict-serializability"], "")
        .assert_refused("only for the memory model");
    check(&[queue, "--condition", "linear"], "").assert_refused("strict-serializability, opacity");
}

#[test]
fn one_bad_file_keeps_no_other_from_its_verdict() {
    let run = check(&["missing.jsonl", "stale-read.jsonl", "--json"], "");
    run.assert_refused("missing.jsonl: ");
    assert_eq!(run.json()["verdict"], "violation");
}

operations! {
    enum CounterOp { Add(Number), Total }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Counter(i64);

impl Model for Counter {
    type Op = CounterOp;

    fn apply(&mut self, op: CounterOp) -> Value {
        match op {
            CounterOp::Add(amount) => self.0 += amount,
            CounterOp::Total => {}
        }
        self.0.into()
    }
}

#[test]
fn a_history_of_a_users_model_needs_that_model() {
    let objects = <(Counter, Counter)>::objects();
    let mut history = History::new(objects.clone().into());
    for event in [
        Event::Begin,
        Event::Op(Op::new(1, 0, [2.into()], Some(3.into()))),
        Event::Commit,
    ] {
        history.push(0, event).unwrap();
    }
    let mut file = Vec::new();
    history.write_jsonl(&mut file).unwrap();
    check(&["-"], &file).assert_refused("\"Counter\" is a model written in Rust");

    let history = Reader::new().objects(objects).read(&file[..]).unwrap();
    let judgement = Checker::new(Condition::Opacity).judge(&history).unwrap();
    assert_eq!(judgement.verdict(), Verdict::Violation);
    let mismatch = &judgement.explanation().unwrap().mismatches()[0];
    assert_eq!(
        (&*mismatch.call, &mismatch.expected),
        ("counter2.add(2)", &Value::Int(2))
    );
}
