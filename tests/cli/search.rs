//! `test` and `mutants`.

use crate::findings::flaws;
use crate::support::{Sandbox, items, number};

#[test]
fn a_seed_and_a_count_repeat_a_run() {
    for line in [
        "test --scheduler random",
        "test --scheduler pct",
        "fuzz --cores 1",
    ] {
        let run = || {
            let sandbox = Sandbox::new();
            let line = format!("{line} tdsl-skiplist --flaw get-skips-node --seed 7 --runs 50000");
            let report = sandbox.json(&line, 1);
            (
                report["executions"].clone(),
                sandbox.read(&report["findings"][0]["reproducer"]),
            )
        };
        assert_eq!(run(), run(), "{line}");
    }
}

#[test]
fn one_thread_is_no_trouble_for_any_scheduler() {
    let sandbox = Sandbox::new();
    sandbox.write("one.toml", "threads = [[\"enqueue(1)\", \"!dequeue()\"]]");
    for scheduler in ["random", "pct", "exhaustive"] {
        let line = format!("test tdsl-queue --scenario one.toml --runs 20 --scheduler {scheduler}");
        assert_eq!(sandbox.json(&line, 0)["verdict"], "pass");
    }
}

#[test]
fn a_search_that_is_cut_short_is_undecided() {
    let sandbox = Sandbox::new();
    let line = "test tdsl-queue --scenario @structures/scenarios/queue-three-threads.toml --scheduler exhaustive";
    let whole = sandbox.json(line, 0);
    assert_eq!(whole["exhausted"], true);
    let cut = sandbox.json(&format!("{line} --runs 10"), 3);
    assert_eq!(
        (&cut["exhausted"], &cut["verdict"]),
        (&false.into(), &"undecided".into())
    );
    let bounded = sandbox.json(&format!("{line} --max-preemptions 0"), 0);
    assert_eq!(bounded["histories"], 6);
    assert!(number(&whole["histories"]) > 6);
}

#[test]
fn mutants_catches_every_flaw_of_a_subject() {
    let report = Sandbox::new().json("mutants tdsl-queue --trials 3 --runs 5000 --seed 1", 0);
    assert_eq!(report["unflawed"][0]["verdict"], "pass");
    assert!(items(&report["flaws"]).len() >= 3);
    assert!(items(&report["flaws"]).iter().all(|row| row["caught"] == 3));
}

#[test]
fn a_miss_counts_as_the_whole_budget() {
    for strategy in ["guided", "random", "pct"] {
        let line =
            format!("mutants --flaw help-depth-capped --runs 5 --seed 1 --strategy {strategy}");
        let row = &Sandbox::new().json(&line, 1)["flaws"][0];
        assert_eq!(
            (&row["caught"], &row["median_executions"]),
            (&0.into(), &5.into())
        );
    }
}

#[test]
fn mutants_picks_weak_memory_for_an_ordering_flaw() {
    let sandbox = Sandbox::new();
    let line = "mutants stm-tl2 --flaw unlock-relaxed --runs 5000 --seed 1";
    assert_eq!(sandbox.json(line, 0)["unflawed"][0]["memory"], "weak");
    assert_eq!(
        sandbox.json(&format!("{line} --memory sc"), 1)["flaws"][0]["caught"],
        0
    );
}

#[test]
fn ordering_flaws_pass_on_sequential_consistency() {
    let sandbox = Sandbox::new();
    let flaws = flaws(&sandbox)
        .into_iter()
        .filter(|(_, flaw)| flaw["needs_weak_memory"] == true);
    let names: std::collections::BTreeSet<_> = flaws
        .map(|(_, flaw)| flaw["name"].as_str().unwrap().to_owned())
        .collect();
    assert!(names.len() >= 4);
    for name in names {
        sandbox.run(
            &format!("replay @corpora/reproducers/{name}.toml --memory sc --runs 500"),
            0,
        );
    }
}
