//! A finding of a flawed subject stays one that needs the flaw.

use txfuzz_explore::Kind;
use txfuzz_sync::Flaw;
use txfuzz_sync::atomic::AtomicI64;
use txfuzz_sync::atomic::Ordering::SeqCst;

use crate::{assert_fails, counter, test};

static SHORT: Flaw = Flaw::new("short", "It has room for a count of 2 only.");

/// Even unflawed, it panics if 7 is the first thing added.
#[derive(Default)]
struct Touchy(AtomicI64);

counter!(Touchy, |this, amount| {
    let before = this.0.fetch_add(amount, SeqCst);
    assert!((before, amount) != (0, 7), "seven first");
    assert!(before < 3 || !SHORT.is_on(), "out of room");
    before
});

#[test]
fn shrinking_keeps_what_makes_the_flaw_the_cause() {
    let flawed = test::<Touchy>().flaw(&SHORT);
    let flawed = flawed.scenario(&[], &[&["add(1)", "get()", "add(7)", "add(1)"]]);
    let text = assert_fails(flawed, Kind::Panic).to_string();
    assert!(text.contains("out of room"), "{text}");
    assert!(!text.contains("not to blame"), "{text}");
}

#[test]
fn a_finding_that_needs_no_flaw_says_so() {
    let flawed = test::<Touchy>().flaw(&SHORT).scenario(&[], &[&["add(7)"]]);
    let text = assert_fails(flawed, Kind::Panic).to_string();
    assert!(text.contains("The flaw is not to blame"), "{text}");
}
