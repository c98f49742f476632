//! Jepsen's and Porcupine's files.

use crate::{Run, check};

/// Events as `process type function value`, separated by semicolons.
fn fields(events: &str) -> impl Iterator<Item = Vec<&str>> {
    events
        .split(';')
        .map(|event| event.trim().splitn(4, ' ').collect())
}

fn edn(events: &str) -> String {
    fields(events)
        .map(|event| {
            format!(
                "{{:value {}, :process {} :type :{}, :f :{}}}\n",
                event[3], event[0], event[1], event[2]
            )
        })
        .collect()
}

fn judge(model: &str, file: &str) -> Run {
    check(&["-", "--model", model], file)
}

#[test]
fn every_notation_reads_alike() {
    for (seen, code) in [(4, 0), (3, 1)] {
        let events = format!(
            "0 invoke write 3; 0 ok write 3; 1 invoke cas [3 4]; 1 ok cas [3 4]; 0 invoke read 9; 0 ok read {seen}"
        );
        let maps = edn(&events);
        let json = fields(&events).map(|event| {
            format!(
                r#"{{"process":{},"type":"{}","f":"{}","value":{},"time":1.5}}"#,
                event[0],
                event[1],
                event[2],
                event[3].replace(' ', ",")
            )
        });
        let json: Vec<String> = json.collect();
        let log = fields(&events).map(|event| {
            format!(
                "INFO  jepsen.util - {}\t:{}  :{}\t{}\r\n",
                event[0], event[1], event[2], event[3]
            )
        });
        for file in [
            format!(
                "; a comment [\n[{maps} {{:process :nemesis, :type :info, :value #{{\"a]\\\"\" 1.5}}}}]"
            ),
            format!("({})", maps.replace(", ", "\n ")),
            maps.replace('{', "#jepsen.history.Op{"),
            format!("[\n  {}\n]", json.join(",\n")),
            json.join("\n"),
            log.collect(),
            maps,
        ] {
            judge("cas-register", &file).assert_code(code);
        }
    }
}

#[test]
fn fail_never_happened_and_info_may_happen_at_any_later_time() {
    let reads = "1 invoke read nil; 1 ok read nil; 1 invoke read nil; 1 ok read 5";
    for (write, code) in [
        ("0 invoke write 5; 0 info write :timed-out", 0),
        ("0 invoke write 5", 0),
        (
            "0 invoke write 5; 0 info write 5; 0 invoke read nil; 0 info read 7",
            0,
        ),
        ("0 invoke write 5; 0 fail write 5", 1),
        ("0 invoke write 5; 0 ok write 5", 1),
        ("0 invoke cas [1 5]; 0 info cas [1 5]", 1),
    ] {
        judge("cas-register", &edn(&format!("{write}; {reads}"))).assert_code(code);
    }
}

#[test]
fn each_model_tells_right_from_wrong() {
    let twice = |value: &str| format!("0 invoke txn {value}; 0 ok txn {value}");
    let appended = |read: &str| {
        twice("[[:append 1 7]]") + ";" + &twice(&format!("[[:append 1 8] [:r 1 {read}]]"))
    };
    let kv = |read: &str| {
        let append = r#"0 invoke append "b" :key "k"; 0 ok append "b" :key "k""#;
        format!(r#"{append}; {append}; 0 invoke get nil :key "k"; 0 ok get "{read}" :key "k""#)
    };
    let mutex = |second: &str| {
        format!("0 invoke acquire nil; 0 ok acquire nil; 1 invoke {second} nil; 1 ok {second} nil")
    };
    for (model, right, wrong) in [
        ("list-append", appended("[7 8]"), appended("[8]")),
        (
            "list-append",
            twice("[[:r 1 nil]]"),
            twice("[[:append 1 7] [:r 1 nil]]"),
        ),
        (
            "rw-register",
            twice("[[:r :x nil] [:w :x 1] [:r :x 1]]"),
            twice("[[:r :x 0]]"),
        ),
        (
            "multi-register",
            twice("[[:write :x 1] [:read :x 1]]"),
            twice("[[:write :x 1] [:read :y 1]]"),
        ),
        ("kv", kv("bb"), kv("b")),
        ("mutex", mutex("release"), mutex("acquire")),
    ] {
        judge(model, &edn(&right)).assert_code(0);
        judge(model, &edn(&wrong)).assert_code(1);
    }
}

#[test]
fn init_sets_the_first_values() {
    let file = edn("0 invoke txn [[:read :x nil]]; 0 ok txn [[:read :x 0] [:read 1 2]]");
    judge("multi-register", &file).assert_code(1);
    check(
        &[
            "-",
            "--model",
            "multi-register",
            "--init",
            r#"{"x":0,"1":2}"#,
        ],
        &file,
    )
    .assert_code(0);
    check(&["-", "--model", "multi-register", "--init", "[0]"], &file).assert_refused("--init: ");
    check(
        &["-", "--model", "cas-register", "--init", "0"],
        edn("0 invoke read nil; 0 ok read 0"),
    )
    .assert_code(0);
}

#[test]
fn a_broken_file_is_refused_with_its_line_and_the_cause() {
    let whole = edn("0 invoke write 1; 0 ok write 1");
    check(&["-"], &whole).assert_refused("needs --model; the choices are cas-register, ");
    judge("list-append", &whole).assert_refused(":1: a list-append value must be a list");
    for (file, complaint) in [
        (
            whole[..whole.len() - 9].to_owned(),
            ":2: the event never ends",
        ),
        (format!("[{whole}"), ":2: the closing `]` is missing"),
        (
            edn("0 ok write 1"),
            ":1: process 0 completes a call that it has not invoked",
        ),
        (
            edn("0 invoke write 1; 0 invoke write 2"),
            ":2: process 0 invokes again",
        ),
        (
            edn("0 invoke add 1"),
            ":1: unknown function \"add\"; the choices are read, write, cas",
        ),
        (edn("0 call write 1"), ":1: unknown type \"call\""),
        (
            edn("0 invoke cas 1"),
            ":1: the value of a cas must be [old new]",
        ),
        (
            edn("0 invoke write [1 2]"),
            ":1: a cas-register holds one plain value",
        ),
        (
            format!("{whole}{}", "[".repeat(100_000)),
            ":3: brackets nest deeper than the limit of 128",
        ),
        (
            "INFO  jepsen.util - 0 :invoke :read nil\nINFO  jepsen.util - 0 :ok".into(),
            ":2: the event never ends",
        ),
    ] {
        judge("cas-register", &file).assert_refused(complaint);
    }
}
