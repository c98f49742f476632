//! Bad input ends with exit code 2 and a message with the cause, the place and the choices.

use crate::support::Sandbox;

#[test]
fn unknown_names_come_with_the_known_ones() {
    let sandbox = Sandbox::new();
    for command in ["fuzz", "test", "mutants", "stress"] {
        sandbox.refuses(
            &format!("{command} lftt-lst"),
            &["lftt-lst", "lftt-list", "tdsl-queue"],
        );
        sandbox.refuses(
            &format!("{command} tdsl-queue --flaw oops"),
            &["oops", "queue-no-lock"],
        );
        sandbox.refuses(
            &format!("{command} tdsl-queue --condition nice"),
            &["nice", "opacity"],
        );
    }
    sandbox.refuses(
        "fuzz --flaw oops",
        &["oops", "helper-redoes-op", "queue-no-lock"],
    );
    sandbox.refuses("fuzz --memory tso", &["tso", "sc, weak"]);
}

#[test]
fn flags_that_cannot_be_met() {
    let sandbox = Sandbox::new();
    sandbox.refuses("fuzz --time soon", &["90s"]);
    sandbox.refuses("fuzz --cores 0", &["--cores"]);
    sandbox.refuses("fuzz --listen 0.0.0.0:4000", &["loopback", "SSH"]);
    sandbox.refuses("fuzz tdsl-queue --seeds nowhere", &["nowhere"]);
    sandbox.refuses("fuzz tdsl-queue --condition snapshot-isolation", &["queue"]);
    sandbox.refuses(
        "test lftt-list --condition race-freedom",
        &["programs", "lftt-list"],
    );
    sandbox.refuses("test lftt-list --max-preemptions 2", &["exhaustive"]);
    sandbox.refuses(
        "test lftt-list --scheduler exhaustive --operations 40",
        &["lower"],
    );
}

#[test]
fn a_malformed_scenario_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    for (content, words) in [
        ("", &["s.toml:1", "threads"][..]),
        ("threads = []", &["s.toml:1", "1 to 63"]),
        ("\nthreads = [[\"insert(1)\"", &["s.toml:2"]),
        (
            "\n\nthread = [[\"insert(1)\"]]",
            &["s.toml:3", "thread", "setup"],
        ),
        (
            "threads = [\n[\"insert(1)\"],\n[\"push(1)\"]]",
            &["s.toml:3", "push", "insert, delete"],
        ),
        ("txfuzz = 2\nlanes = 1", &["s.toml:1", "version 2"]),
    ] {
        sandbox.write("s.toml", content);
        sandbox.refuses("test lftt-list --scenario s.toml", words);
    }
    sandbox.refuses("test lftt-list --scenario missing.toml", &["missing.toml"]);
}

#[test]
fn a_scenario_may_be_saved_as_windows_does() {
    let sandbox = Sandbox::new();
    let text = "\u{feff}# caf\u{e9}\r\nthreads = [[\"insert(1)\"], [\"delete(1); abort\"], []]\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        sandbox.write("s.toml", bytes);
        assert_eq!(
            sandbox.json("test lftt-list --scenario s.toml --runs 50", 0)["executions"],
            50
        );
    }
}

#[test]
fn a_damaged_reproducer_is_refused_and_the_others_are_replayed() {
    let sandbox = Sandbox::new();
    let found = sandbox.json("test tdsl-queue --flaw dequeue-overrun --seed 1", 1);
    let good = sandbox.read(&found["findings"][0]["reproducer"]);
    sandbox.write("good.toml", &good);
    for (from, to, word) in [
        ("txfuzz = 1", "txfuzz = 7", "version 7"),
        ("tdsl-queue", "tdsl-stack", "tdsl-skiplist"),
        ("dequeue-overrun", "typo", "queue-no-lock"),
        ("slices = [", "slices = [\"", "bad.toml:"),
    ] {
        sandbox.write("bad.toml", good.replace(from, to));
        sandbox.refuses("replay bad.toml", &["bad.toml:", word]);
    }
    assert_eq!(
        sandbox.json("replay bad.toml good.toml", 2)["verdict"],
        "violation"
    );

    // A schedule may name threads and steps that do not exist.
    sandbox.write(
        "odd.toml",
        good.replace(
            "slices = [",
            "lasso = [0, [[99, 1]]]\nslices = [[200, 9, 9], [0, 1, 1], ",
        ),
    );
    sandbox.run("replay odd.toml", 1);
    sandbox.write("artifact", [0, 159, 146, 150]);
    sandbox.refuses("replay artifact", &["--subject"]);
}

#[test]
fn an_unwritable_folder_is_refused_before_the_search() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    for command in ["fuzz", "test", "mutants"] {
        sandbox.refuses(
            &format!("{command} tdsl-queue --runs 10 --out file/out"),
            &["file/out"],
        );
    }
}
