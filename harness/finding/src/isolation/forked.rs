//! Searching, rerunning and shrinking, each in processes of its own.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use txfuzz_search::Search;
use txfuzz_sim::{Fatalities, Outcome, Stopwatch, Tester};
use txfuzz_subject::{Case, Error, Kind, Target};

use crate::finding::Finding;
use crate::isolation::child;
use crate::isolation::child::{Death, Output};
use crate::packed::Packed;

/// While shrinking, a step that takes this long is taken for a hang: the first where hangs are
/// sought, the second where they are only in the way. The result then gets the whole timeout.
const SOUGHT_STALL: Duration = Duration::from_millis(10);
const STRAY_STALL: Duration = Duration::from_millis(250);

/// After this long, shrinking goes no further than the next execution that is fatal.
const SHRINKING_TIME: Duration = Duration::from_secs(5);

/// How many more may then be fatal, in tidying up and without the flaw.
const LATE_DEATHS: usize = 8;

/// Runs a subject's code in child processes only, so that a crash or a hang is a finding.
#[derive(Clone, Copy, Debug)]
pub struct Isolation {
    /// How long one execution may take.
    pub timeout: Duration,
}

/// What came of a search in a child process.
pub struct Searched<T> {
    /// What it did.
    pub search: Search,
    /// Its failure, not yet shrunk.
    pub finding: Option<Finding>,
    /// What else it returned, unless it died.
    pub rest: Option<T>,
}

impl Isolation {
    /// Has `search` run on a tester of `target`, whose last execution is then the failure.
    pub fn search<T: Serialize + DeserializeOwned>(
        self,
        target: &Target,
        search: impl FnOnce(Tester) -> Result<(Search, Tester, T), Error>,
    ) -> Result<Searched<T>, Error> {
        let started = Instant::now();
        let ended = child::run(Stopwatch::new(self.timeout), Output::Shown, |recorder| {
            let (search, mut tester, rest) = search(Tester::new(target)?.recorded_by(recorder))?;
            let finding = match &search.failure {
                Some(failure) => Some(Finding::of_last(&mut tester, failure).packed()),
                None => tester.vouch().map(|()| None)?,
            };
            Ok((search, finding, rest))
        })?;
        Ok(match ended {
            Ok((search, finding, rest)) => Searched {
                search,
                finding: unpacked(finding, target)?,
                rest: Some(rest),
            },
            Err(Death { cause, black_box }) => Searched {
                search: Search {
                    executions: black_box.executions(),
                    time: started.elapsed(),
                    undecided: 0,
                    failure: Some(cause.clone()),
                },
                finding: Some(Finding::of_black_box(&black_box, target, cause)?),
                rest: None,
            },
        })
    }

    /// Runs `case` once, and explains it as it is if it fails.
    pub fn rerun(self, case: &Case) -> Result<Option<Finding>, Error> {
        let run = |fatalities: &Fatalities| {
            let stopwatch = Stopwatch::new(self.timeout);
            traced(&case.target, stopwatch, fatalities, |tester| {
                Finding::of_input(tester, &case.input)
            })
        };
        let mut fatalities = Fatalities::default();
        let Death { cause, black_box } = match run(&fatalities)? {
            Ok(finding) => return Ok(finding),
            Err(death) => death,
        };
        fatalities.add(black_box.trace(), cause.clone());
        // A subject with a source of chance of its own may not come the same way again.
        let unexplained = || Finding::of_lost_process(case.clone(), cause);
        let finding = run(&fatalities)?.ok().flatten();
        Ok(Some(finding.unwrap_or_else(unexplained)))
    }

    /// Shrinks `finding`. One that does not show again comes back as it is.
    pub fn shrink(self, finding: Finding) -> Result<Finding, Error> {
        let kind = finding.kind();
        let mut stall = match kind {
            Kind::NoProgress => SOUGHT_STALL,
            _ => STRAY_STALL,
        };
        loop {
            let (mut shrunk, has_stalled) = shrink_once(&finding, stall.min(self.timeout))?;
            if let (Some(guess), Kind::NoProgress, true) = (&shrunk, kind, has_stalled) {
                let needs_no_flaw = guess.needs_no_flaw;
                let confirmed = self.rerun(&guess.case)?.filter(|it| it.kind() == kind);
                shrunk = confirmed.map(|confirmed| Finding {
                    needs_no_flaw,
                    ..confirmed
                });
            }
            match shrunk {
                Some(shrunk) => return Ok(shrunk),
                // The subject has steps that are merely slow.
                None if has_stalled && stall < self.timeout => stall *= 10,
                None => return Ok(finding),
            }
        }
    }
}

/// The shrinker starts afresh after each death, and being deterministic, gets one step further.
/// Also says whether anything was taken for a hang.
fn shrink_once(finding: &Finding, stall: Duration) -> Result<(Option<Finding>, bool), Error> {
    let Case { target, input, .. } = &finding.case;
    let shrink = |tester: &mut Tester| match tester.run(input)? {
        Outcome::Fail(failure) if failure.kind == finding.kind() => {
            Finding::shrunk(tester, &failure).map(Some)
        }
        _ => Ok(None),
    };
    let (started, mut fatalities) = (Instant::now(), Fatalities::default());
    let (mut late_deaths, mut has_stalled) = (0, false);
    while late_deaths <= LATE_DEATHS {
        let stopwatch = Stopwatch::per_step(stall);
        let Death { cause, black_box } = match traced(target, stopwatch, &fatalities, shrink)? {
            Ok(shrunk) => return Ok((shrunk, has_stalled)),
            Err(death) => death,
        };
        has_stalled |= cause.kind == Kind::NoProgress;
        fatalities.add(black_box.trace(), cause);
        if started.elapsed() > SHRINKING_TIME {
            fatalities.give_up_at(black_box.trace());
            late_deaths += 1;
        }
    }
    Ok((None, false))
}

/// Has `work` run on a tester that stops short of `fatalities`.
fn traced(
    target: &Target,
    stopwatch: Stopwatch,
    fatalities: &Fatalities,
    work: impl FnOnce(&mut Tester) -> Result<Option<Finding>, Error>,
) -> Result<Result<Option<Finding>, Death>, Error> {
    let ended = child::run(stopwatch, Output::Dropped, |recorder| {
        let recorder = recorder.avoiding(fatalities.clone());
        let finding = work(&mut Tester::new(target)?.recorded_by(recorder))?;
        Ok(finding.map(Finding::packed))
    })?;
    Ok(match ended {
        Ok(finding) => Ok(unpacked(finding, target)?),
        Err(death) => Err(death),
    })
}

fn unpacked(finding: Option<Packed>, target: &Target) -> Result<Option<Finding>, Error> {
    finding.map(|finding| finding.unpacked(target)).transpose()
}
