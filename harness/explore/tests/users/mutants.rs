//! `Test::mutants`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use txfuzz_explore::{Entry, Test};
use txfuzz_sync::Flaw;

use crate::failures::{ASSERTS, CROSSES, Locked};

static HARMLESS: Flaw = Flaw::new("harmless", "Nothing looks at it.");

fn complaint(entry: Entry) -> Option<String> {
    let test = AssertUnwindSafe(|| Test::new(entry).runs(2_000).mutants());
    catch_unwind(test)
        .err()
        .map(|text| *text.downcast().unwrap())
}

#[test]
fn every_flaw_must_be_caught() {
    let locked = || Entry::new::<Locked>("locked");
    assert_eq!(complaint(locked().flaws(&[&ASSERTS, &CROSSES])), None);
    let survived = complaint(locked().flaws(&[&HARMLESS, &CROSSES])).unwrap();
    assert!(survived.ends_with("survive: harmless"), "{survived}");
    assert!(complaint(locked()).unwrap().contains("lists no flaw"));
}

#[test]
fn a_subject_that_fails_unflawed_catches_nothing() {
    let broken = Entry::new::<crate::garbage::Rewriting>("rewriting").flaws(&[&HARMLESS]);
    assert!(complaint(broken).unwrap().contains("no flaw can count"));
}
