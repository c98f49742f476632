//! `corpus`, the shipped seeds, and the way to and from `cargo fuzz`.

use crate::support::{Sandbox, items, number, project};

fn coverage_of(sandbox: &Sandbox, corpus: &str) -> u64 {
    let inputs = sandbox.list(&format!("{corpus}/tdsl-skiplist")).len();
    let line = format!(
        "fuzz tdsl-skiplist --cores 1 --runs {inputs} --seeds {corpus} --out out-{}",
        corpus.replace('/', "-")
    );
    number(&sandbox.json(&line, 0)["coverage"])
}

#[test]
fn minimizing_keeps_the_coverage_and_merging_adds_it_up() {
    let sandbox = Sandbox::new();
    let one = sandbox.json(
        "fuzz tdsl-skiplist --cores 1 --runs 1000 --seed 1 --out a",
        0,
    );
    let other = sandbox.json(
        "fuzz tdsl-skiplist --cores 1 --runs 1000 --seed 2 --out b",
        0,
    );
    let total = number(&one["corpus"]) + number(&other["corpus"]);

    assert_eq!(
        sandbox.json("corpus merge a b --into both", 0)["written"],
        total
    );
    assert_eq!(sandbox.json("corpus merge a --into both", 0)["written"], 0);
    let both = coverage_of(&sandbox, "both");
    assert!(both > number(&one["coverage"]));

    assert!(
        number(&sandbox.json("corpus minimize both --into small", 0)["written"]) < total * 3 / 4
    );
    assert_eq!(coverage_of(&sandbox, "small"), both);
}

#[test]
fn inputs_go_to_cargo_fuzz_and_back_unchanged() {
    let sandbox = Sandbox::new();
    let made = sandbox.json("fuzz tdsl-composed --cores 1 --runs 500 --seed 1", 0);
    let exported = sandbox.json("corpus export tdsl-composed txfuzz-out --into raw", 0);
    assert_eq!(exported["written"], made["corpus"]);
    sandbox.run("corpus import tdsl-composed raw --into back", 0);
    assert_eq!(
        sandbox.list("back/tdsl-composed"),
        sandbox.list("txfuzz-out/corpus/tdsl-composed")
    );
}

#[test]
fn an_artifact_is_replayed_with_its_subject_and_flaw() {
    let sandbox = Sandbox::new();
    // The set-up enqueues; thread 1 dequeues twice in one transaction. These bytes keep their meaning.
    sandbox.write("crash-1", [0x06, 0, 0, 0, 0, 0, 0x16, 0, 0, 0, 1, 0x10, 1]);
    sandbox.run("replay crash-1 --subject tdsl-queue", 0);
    let report = sandbox.json(
        "replay crash-1 --subject tdsl-queue --flaw dequeue-overrun",
        1,
    );
    assert!(
        sandbox
            .read(&report["findings"][0]["reproducer"])
            .contains("dequeue(); dequeue()")
    );
}

#[test]
fn any_bytes_are_an_input() {
    use rand::{RngExt, SeedableRng};
    let (sandbox, mut rng) = (Sandbox::new(), rand::rngs::SmallRng::seed_from_u64(1));
    std::fs::create_dir(sandbox.path("raw")).unwrap();
    for length in 0..150 {
        let bytes: Vec<u8> = (0..length * 3).map(|_| rng.random()).collect();
        sandbox.write(&format!("raw/{length}"), bytes);
    }
    for line in [
        "lftt-skiplist --condition obstruction-freedom",
        "tdsl-composed --memory weak",
        "labyrinth",
    ] {
        assert_eq!(
            sandbox
                .json_lines(&format!("replay raw --subject {line}"), 0)
                .len(),
            150
        );
    }
}

#[test]
fn the_shipped_seeds_pass() {
    let reports = Sandbox::new().json_lines("replay @corpora/seeds", 0);
    assert!(reports.len() >= 50);
}

#[test]
fn every_subject_has_a_cargo_fuzz_target() {
    let list = Sandbox::new().json("list", 0);
    let manifest = std::fs::read_to_string(project("fuzz/Cargo.toml")).unwrap();
    for subject in items(&list["subjects"]) {
        let target = subject["name"].as_str().unwrap().replace('-', "_");
        let source = std::fs::read_to_string(project(&format!("fuzz/fuzz_targets/{target}.rs")));
        assert!(source.unwrap().contains(&subject["name"].to_string()));
        assert!(
            manifest.contains(&format!("name = \"{target}\"")),
            "{target}"
        );
    }
}
