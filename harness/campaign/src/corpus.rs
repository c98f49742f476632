//! Cuts a corpus down to what it takes to cover the same.

use txfuzz_search::{Coverage, Favourites, Signals};
use txfuzz_sim::{Outcome, Tester};
use txfuzz_subject::{Case, Error, Target};

/// A few small ones of `cases` that cover all that they do of `signals` on `target`, and all
/// that do not pass. Their schedules come back spelt out.
pub fn minimize(target: &Target, cases: &[Case], signals: Signals) -> Result<Vec<Case>, Error> {
    let mut tester = Tester::new(target)?;
    let mut coverage = Coverage::new(signals);
    let (mut kept, mut passing) = (Vec::new(), Vec::new());
    for case in cases {
        match tester.run(&case.input)? {
            Outcome::Fail(_) | Outcome::Undecided => kept.push(case.clone()),
            Outcome::Pass => passing.push((
                tester.steps(),
                coverage.of(&tester).to_vec(),
                tester.exact_input(),
            )),
        }
    }
    passing.sort_by_key(|&(steps, ..)| steps);

    // Going up in size, and then down, drops what the larger ones that stay make redundant.
    for _ in 0..2 {
        let mut favourites = Favourites::default();
        passing.retain(|(_, features, _)| {
            let is_new = favourites.observe(features, 0);
            favourites.keep(0);
            is_new
        });
        passing.reverse();
    }
    kept.extend(
        passing
            .into_iter()
            .map(|(.., input)| Case::new(target, input)),
    );
    Ok(kept)
}
