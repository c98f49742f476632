//! Holds the crates under `harness/` to the layout: imports go one way, among the crates and among
//! the files of each.

#[path = "layout/tree.rs"]
mod tree;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use self::tree::{LIB, Tree};

/// A crate uses only those before it.
const ORDER: [&str; 11] = [
    "sync", "check", "subject", "sim", "search", "exhaust", "finding", "stress", "explore",
    "campaign", "cli",
];

/// A family of libraries, and the one crate that may depend on it.
const CONFINED: [(&str, &str); 4] = [
    ("shuttle", "sim"),
    ("libafl", "campaign"),
    ("ll_mp", "campaign"),
    ("shmem_providers", "campaign"),
];

#[test]
fn crates_use_only_earlier_ones() {
    let faults = Vec::from_iter(packages().iter().flat_map(dependency_faults));
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn imports_go_one_way_and_not_through_lib() {
    let mut faults = Vec::new();
    for package in packages() {
        let source = Path::new(text(&package["manifest_path"])).with_file_name("src");
        let name = text(&package["name"]);
        let found = import_faults(&source);
        faults.extend(found.iter().map(|fault| format!("{name}: {fault}")));
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

/// What cargo knows of each crate under `harness/`.
fn packages() -> Vec<Value> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1"])
        .current_dir(root)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().clone();
    let harness = root.join("harness");
    packages.retain(|package| Path::new(text(&package["manifest_path"])).starts_with(&harness));
    assert!(!packages.is_empty());
    packages
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn dependency_faults(package: &Value) -> Vec<String> {
    let rank = |name: &str| {
        let stage = name.strip_prefix("txfuzz-");
        ORDER.iter().position(|&known| Some(known) == stage)
    };
    let name = text(&package["name"]);
    let Some(own) = rank(name) else {
        return vec![format!("{name} has no place in the order")];
    };
    let is_allowed = |other: &str| match other.starts_with("txfuzz") {
        true => rank(other).is_some_and(|theirs| theirs < own),
        false => (CONFINED.iter())
            .all(|&(family, owner)| !other.starts_with(family) || owner == ORDER[own]),
    };
    (package["dependencies"].as_array().unwrap().iter())
        .filter(|dependency| dependency["kind"] != "dev")
        .map(|dependency| text(&dependency["name"]))
        .filter(|other| !is_allowed(other))
        .map(|other| format!("{name} may not depend on {other}"))
        .collect()
}

/// The files that each file imports.
type Imports<'a> = BTreeMap<&'a str, BTreeSet<&'a str>>;

/// What is wrong with the imports of the crate whose `lib.rs` is in `source`.
fn import_faults(source: &Path) -> Vec<String> {
    let tree = Tree::of(source);
    let (mut imports, mut faults) = (Imports::new(), BTreeSet::new());
    for (place, module) in &tree.modules {
        let from = module.file.as_str();
        for (target, name) in (module.paths.iter()).filter_map(|path| tree.follow(place, path)) {
            let to = match name {
                _ if target.file != LIB => &target.file,
                Some(name) if tree.exported_macros.contains_key(name) => {
                    &tree.exported_macros[name]
                }
                Some(name) if from != LIB && !target.items.contains(name) => {
                    faults.insert(format!("{from} reaches `{name}` through {LIB}"));
                    continue;
                }
                _ => LIB,
            };
            if to != from {
                imports.entry(from).or_default().insert(to);
            }
        }
    }
    let circles = imports.keys().filter_map(|file| circle(&imports, file));
    faults.extend(circles.map(|files| format!("circle {}", files.join(" -> "))));
    faults.into_iter().collect()
}

/// A shortest circle in which `first` sorts first, so that none is reported twice.
fn circle<'a>(imports: &Imports<'a>, first: &'a str) -> Option<Vec<&'a str>> {
    let (mut trails, mut seen) = (VecDeque::from([vec![first]]), BTreeSet::new());
    while let Some(trail) = trails.pop_front() {
        for &next in imports.get(trail.last()?).into_iter().flatten() {
            let longer = [&trail[..], &[next]].concat();
            if next == first {
                return Some(longer);
            } else if next > first && seen.insert(next) {
                trails.push_back(longer);
            }
        }
    }
    None
}

/// The faults of a sound little crate, once `code` is added to its `file`.
fn faults_with(file: &str, code: &str) -> Vec<String> {
    let source = tempfile::tempdir().unwrap();
    fs::create_dir(source.path().join("b")).unwrap();
    for (name, sound) in [
        (LIB, "mod a; mod b; pub use a::A; pub use b::c::C;"),
        ("a.rs", "use crate::b::B; pub struct A(B);"),
        ("b/mod.rs", "pub mod c; pub struct B(c::C);"),
        ("b/c.rs", "pub struct C;"),
    ] {
        let added = if name == file { code } else { "" };
        fs::write(source.path().join(name), format!("{sound} {added}")).unwrap();
    }
    import_faults(source.path())
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    for code in [
        "use crate::{a::A as Other};",
        "use super::super::a::*;",
        "fn f(_: Vec<crate::a::A>) {}",
        "fn f() { use crate::a; }",
        "fn f() { assert!(matches!(x, crate::a::A(_))); }",
        "mod inner { use crate::a::A; }",
        "#[cfg(not(test))] use crate::a::A;",
    ] {
        let circle = "circle a.rs -> b/mod.rs -> b/c.rs -> a.rs";
        assert_eq!(faults_with("b/c.rs", code), [circle], "{code}");
    }
    let circle = "circle b/c.rs -> b/mod.rs -> b/c.rs";
    assert_eq!(faults_with("b/c.rs", "use super::B;"), [circle]);
}

#[test]
fn a_detour_through_lib_is_found() {
    for code in ["use crate::C;", "fn f(_: super::C) {}"] {
        let detour = "a.rs reaches `C` through lib.rs";
        assert_eq!(faults_with("a.rs", code), [detour], "{code}");
    }
}

#[test]
fn what_imports_nothing_passes() {
    for code in [
        "#[cfg(test)] mod tests { use crate::A; }",
        "impl C { #[cfg(test)] fn f(_: super::B) {} }",
        "/** See [`crate::A`]. */ pub(in crate::b) struct D;",
        "#[macro_export] macro_rules! m { () => { $crate::A } } use crate::m;",
    ] {
        assert_eq!(faults_with("b/c.rs", code), [""; 0], "{code}");
    }
}

#[test]
fn a_wrong_dependency_is_found() {
    let is_allowed = |name: &str, other: &str, kind: Option<&str>| {
        let package = json!({"name": name, "dependencies": [{"name": other, "kind": kind}]});
        dependency_faults(&package).is_empty()
    };
    assert!(is_allowed("txfuzz-sim", "txfuzz-check", None));
    assert!(is_allowed("txfuzz-sim", "shuttle-engine", None));
    assert!(is_allowed("txfuzz-check", "shuttle", Some("dev")));
    assert!(!is_allowed("txfuzz-check", "txfuzz-sim", None));
    assert!(!is_allowed("txfuzz-cli", "txfuzz-structures", None));
    assert!(!is_allowed("txfuzz-cli", "libafl_bolts", Some("build")));
    assert!(!is_allowed("txfuzz-stranger", "rand", None));
}
