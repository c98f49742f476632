//! The same subjects on real threads.

use txfuzz_explore::{Entry, Kind, Subject, Test};

use crate::failures::{ASSERTS, Boxed, CROSSES, FORGETS, Locked, Spinning};
use crate::styles::{Adder, Batches, Optimistic, Retrying, SPLIT_ADD, UNVALIDATED};
use crate::{NOT_OPAQUE, assert_fails, assert_passes, test};

fn impatient<S: Subject>() -> Test {
    Test::new(Entry::new::<S>("subject").patience(1)).on_real_threads(3)
}

#[test]
fn sound_subjects_pass_with_more_threads_than_cores() {
    for sound in [
        test::<Optimistic>(),
        test::<Retrying>(),
        test::<Batches>(),
        test::<Adder>(),
        test::<Locked>(),
        test::<Spinning>(),
        test::<Boxed>(),
    ] {
        assert_passes(sound.on_real_threads(6).runs(100));
    }
}

#[test]
fn violations_are_caught_and_shrunk() {
    for flawed in [
        test::<Adder>().flaw(&SPLIT_ADD),
        test::<Retrying>().flaw(&UNVALIDATED),
    ] {
        let finding = assert_fails(flawed.on_real_threads(3).runs(100_000), NOT_OPAQUE);
        assert!(finding.to_string().contains("on real threads"), "{finding}");
    }
}

#[test]
fn a_panic_is_blamed_and_not_the_poison_it_leaves() {
    let flawed = test::<Locked>().flaw(&ASSERTS).on_real_threads(3);
    let finding = assert_fails(flawed.runs(100_000), Kind::Panic);
    assert!(finding.to_string().contains("overtaken"), "{finding}");
}

#[test]
fn a_hang_is_a_finding() {
    assert_fails(impatient::<Spinning>().flaw(&FORGETS), Kind::NoProgress);
    let deadlocking = impatient::<Locked>().flaw(&CROSSES).runs(100_000);
    assert_fails(deadlocking, Kind::NoProgress);
}
