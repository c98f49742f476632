//! Without `fork`, nobody could tell where a subject hangs.

use std::time::Duration;

use txfuzz_sim::Tester;
use txfuzz_subject::{Error, Target};

use crate::finding::Finding;

pub fn watched<T>(
    target: &Target,
    _: Duration,
    _: impl FnOnce(Finding) -> String,
    work: impl FnOnce(&mut Tester) -> Result<T, Error>,
) -> Result<T, Error> {
    work(&mut Tester::new(target)?)
}
