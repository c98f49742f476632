//! Holds `docs/guide.md` to its word. The ignored test types it in, and `.ci/guide` runs that.
//!
//! There is no test harness here, so that the guide's `#[test]`, which is meant to fail, stays out.

#[path = "tally.rs"]
mod library;
#[allow(clippy::unit_arg)]
mod subject;

extern crate self as tally;

use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

use library::Tally;
use libtest_mimic::{Arguments, Trial};
use txfuzz_explore::Test;

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");

/// Each fenced block with what follows its language, such as `file=src/lib.rs`.
fn blocks() -> impl Iterator<Item = (&'static str, &'static str)> {
    let fenced = include_str!("../../docs/guide.md")
        .split("```")
        .skip(1)
        .step_by(2);
    fenced.filter_map(|block| {
        let (info, text) = block.split_once('\n')?;
        Some((info.split_once(' ')?.1, text))
    })
}

fn block(note: &str) -> &'static str {
    blocks().find(|block| block.0 == note).expect(note).1
}

fn the_guide_shows_the_code_that_is_compiled_here() {
    assert_eq!(block("file=src/lib.rs"), include_str!("tally.rs"));
    let test = block("file=tests/subject.rs");
    assert_eq!(test, include_str!("subject.rs"));
    assert!(test.lines().filter(|line| !line.is_empty()).count() <= 30);
}

fn the_bug_is_caught_and_shrunk() {
    let finding = Test::new(subject::entry()).search().unwrap().unwrap();
    let size = (
        finding.transactions(),
        finding.operations(),
        finding.preemptions(),
    );
    assert_eq!(size, (2, 2, 1), "{finding}");
}

fn dependencies(package: &str) -> String {
    let arguments = "tree --locked --offline --edges no-dev --prefix none --format {lib} --package";
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(CHECKOUT).args(arguments.split(' '));
    let output = cargo.arg(package).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn only_those_who_need_them_get_shuttle_and_libafl() {
    for (package, has_shuttle) in [
        ("txfuzz-sync", false),
        ("txfuzz-structures", false),
        ("txfuzz-explore", true),
    ] {
        let tree = dependencies(package);
        assert!(
            tree.contains("crossbeam_epoch") && !tree.contains("libafl"),
            "{tree}"
        );
        assert_eq!(tree.contains("shuttle"), has_shuttle, "{tree}");
    }
}

/// Depends on the checkout's last commit, by its git URL.
fn the_guide_works_in_a_new_crate() {
    let folder = tempfile::tempdir().unwrap();
    let package = folder.path().join("tally");
    for (note, text) in blocks() {
        match note.split_once('=').expect(note) {
            ("file", name) => write(&package.join(name), text),
            ("append", name) => edit(&package.join(name), |old| format!("{old}\n{text}")),
            ("patch", name) => edit(&package.join(name), |old| patched(old, text)),
            ("exit", code) if package.exists() => run(&package, text, code),
            ("exit", code) => {
                run(folder.path(), text, code);
                keep_builds(&package);
            }
            _ => panic!("the guide has a block marked {note}"),
        }
    }
}

/// Saves the next run from compiling all dependencies again.
fn keep_builds(package: &Path) {
    let builds = Path::new(env!("CARGO_TARGET_TMPDIR")).join("guide");
    fs::create_dir_all(&builds).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(builds, package.join("target")).unwrap();
}

fn write(path: &Path, text: &str) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

fn edit(path: &Path, change: impl Fn(&str) -> String) {
    write(path, &change(&fs::read_to_string(path).unwrap()));
}

fn patched(old: &str, diff: &str) -> String {
    let without = |mark| {
        let lines = diff
            .split_inclusive('\n')
            .filter(|line| !line.starts_with(mark));
        String::from_iter(lines.map(|line| &line[1..]))
    };
    assert!(old.contains(&without('+')), "{diff}");
    old.replacen(&without('+'), &without('-'), 1)
}

fn run(folder: &Path, script: &str, code: &str) {
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(folder)
        .env("TXFUZZ", format!("file://{CHECKOUT}"))
        .env("CARGO_TARGET_DIR", folder.join("target"))
        .output()
        .unwrap();
    let text = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
    println!("$ {script}{text}");
    assert_eq!(output.status.code(), code.parse().ok(), "{script}");
    // A mistake that keeps it from compiling has the same exit code as a finding.
    assert!(code == "0" || text.contains("violates strict-serializability"));
}

fn main() -> ExitCode {
    macro_rules! trials {
        ($($name:ident $(($ignored:literal))?),*) => {
            vec![$(Trial::test(stringify!($name), || {
                $name();
                Ok(())
            })$(.with_ignored_flag($ignored))?),*]
        };
    }
    let trials = trials![
        the_guide_shows_the_code_that_is_compiled_here,
        the_bug_is_caught_and_shrunk,
        only_those_who_need_them_get_shuttle_and_libafl,
        the_guide_works_in_a_new_crate(true)
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}
