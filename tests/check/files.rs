//! Native files as people save them, and as they break them.

use crate::{check, sample};

const HEADER: &str = r#"{"txfuzz":1,"objects":{"s":{"model":"set"}}}"#;
const BEGIN: &str = r#"{"thread":0,"event":"begin"}"#;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn the_way_that_a_file_is_saved_changes_nothing() {
    let plain = sample("stale-read.jsonl");
    let marked = format!("\u{feff}{plain}");
    // The keys of a `serde_json` object come out sorted.
    let reordered = plain.lines().map(|line| {
        let mut fields: serde_json::Value = line.parse().unwrap();
        fields["note"] = serde_json::json!({"é": [1.5, null]});
        format!("  {fields} \n")
    });
    let expected = check(&["-"], &plain);
    expected.assert_code(1);
    for variant in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&plain, u16::to_le_bytes),
        plain.replace('\n', "\r\n").into_bytes(),
        plain.replace('\n', "\r").into_bytes(),
        plain.trim_end().into(),
        reordered.collect::<String>().into_bytes(),
    ] {
        assert_eq!(check(&["-"], variant).stdout, expected.stdout);
    }
    let spaced = check(
        &["-", "--json"],
        format!("\n{}", plain.replace('\n', "\n \n")),
    );
    assert_eq!(spaced.json()["lines"], serde_json::json!([4, 10]));
}

#[test]
fn a_broken_file_is_refused_with_its_line_and_the_cause() {
    let op =
        |fields: &str| format!("{HEADER}\n{BEGIN}\n{{\"thread\":0,\"event\":\"op\",{fields}}}");
    for (file, complaint) in [
        (String::new(), ":1: the file is empty"),
        (" \n\n".into(), ":1: the file is empty"),
        ("\nthread,event".into(), ":2: not a history"),
        (BEGIN.into(), ":1: the first line must be a header"),
        (HEADER.replace(":1,", ":2,"), ":1: the format version is 2"),
        (
            HEADER.replace("\"set\"", "\"bag\""),
            ":1: object \"s\": unknown model \"bag\"; the choices are set, map",
        ),
        (
            HEADER.replace("\"set\"", "\"map\",\"init\":[1]"),
            "list of [key, value] pairs",
        ),
        (
            format!("{HEADER}\n{}", &BEGIN[..15]),
            ":2: EOF while parsing a string at column 15; it looks cut short",
        ),
        (
            format!("{HEADER}\n{BEGIN}\n\n{BEGIN}"),
            ":4: thread 0 begins a transaction before",
        ),
        (
            format!("{HEADER}\n{}", BEGIN.replace("begin", "commit")),
            ":2: `commit` on thread 0, which has no open",
        ),
        (
            format!("{HEADER}\n{}", BEGIN.replace("begin", "start")),
            ":2: unknown event \"start\"",
        ),
        (
            op(r#""object":"s","op":"push","args":[1]"#),
            ":3: unknown operation \"push\"; the choices are insert, delete, contains",
        ),
        (
            op(r#""object":"t","op":"insert","args":[1]"#),
            ":3: unknown object \"t\"; the choices are s",
        ),
        (
            op(r#""object":"s","op":"insert","args":[1,2,3,4]"#),
            ":3: `insert` takes 1 argument, not 4",
        ),
        (
            op(r#""object":"s","op":"insert","args":[null]"#),
            ":3: argument 1 of `insert` must be an integer or a string",
        ),
        (
            op(r#""object":"s","op":"insert","args":[1.5]"#),
            ":3: invalid type: floating point",
        ),
        (
            op(&format!("\"args\":{}", "[".repeat(100_000))),
            ":3: recursion limit exceeded",
        ),
        (
            op(&" ".repeat(17 << 20)),
            ":3: the line is longer than the limit of 16 MiB",
        ),
    ] {
        check(&["-"], file).assert_refused(complaint);
    }
    check(
        &["-"],
        [HEADER.as_bytes(), b"\n{\"note\":\"\xe9\"}"].concat(),
    )
    .assert_refused(":2: the text is not valid UTF-8");
}

#[test]
fn a_missing_result_is_unknown_and_null_is_not() {
    let file = |result: &str| {
        format!(
            "{HEADER}\n{BEGIN}\n{{\"thread\":0,\"event\":\"op\",\"op\":\"insert\",\"args\":[\"k\"]{result}}}"
        )
    };
    check(&["-", "--condition", "opacity"], file("")).assert_code(0);
    check(&["-", "--condition", "opacity"], file(",\"result\":null")).assert_code(1);
}

#[test]
fn a_file_beyond_the_memory_limit_is_undecided() {
    let run = check(&["stale-read.jsonl", "--json", "--max-memory", "300"], "");
    run.assert_code(3);
    assert_eq!(run.json()["verdict"], "undecided");
}
