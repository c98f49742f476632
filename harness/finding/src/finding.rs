//! A failure with everything needed to understand it and to see it again.

use txfuzz_check::{Explanation, History};
use txfuzz_sim::{BlackBox, Outcome, Tester};
use txfuzz_subject::{Case, Error, Failure, Input, Kind, Target, Thread, digest, file_safe};

use crate::interleaving::{Stretch, narrate};
use crate::saved::Saved;
use crate::size::Size;

/// A failure that explains itself. Its `Display` is at most 100 columns wide.
#[derive(Debug)]
pub struct Finding {
    /// The reproducer.
    pub case: Case,
    /// What went wrong.
    pub failure: Failure,
    /// What the transactions did.
    pub history: History,
    /// Why no order is legal, if the history is at fault.
    pub explanation: Option<Explanation>,
    /// What the threads did. Empty for real threads, and for a crash that did not show again.
    pub interleaving: Vec<Stretch>,
    /// How large the scenario and the schedule are.
    pub size: Size,
    /// Whether its scenario is known to fail with the flaw left out, too.
    pub needs_no_flaw: bool,
    /// For each transaction of the history, its place in the scenario.
    pub origins: Vec<(Thread, usize)>,
}

impl Finding {
    /// Explains the tester's last execution, which failed with `failure`, as it is.
    pub fn of_last(tester: &mut Tester, failure: &Failure) -> Self {
        let explanation = tester.explain(failure);
        let (case, machine) = (tester.last_case(), tester.last());
        let begins = machine.records.iter().filter(|record| record.is_begin());
        Self {
            size: Size::of(&case.input.scenario, &machine.steps[..machine.steered]),
            origins: begins.map(|record| (record.thread, record.index)).collect(),
            interleaving: narrate(&machine, &tester.history()),
            case: Case {
                kind: Some(failure.kind),
                ..case
            },
            needs_no_flaw: false,
            failure: failure.clone(),
            history: tester.history().clone(),
            explanation,
        }
    }

    /// Runs `input`, and explains it as it is if it fails.
    pub(crate) fn of_input(tester: &mut Tester, input: &Input) -> Result<Option<Self>, Error> {
        Ok(match tester.run(input)? {
            Outcome::Fail(failure) => Some(Self::of_last(tester, &failure)),
            Outcome::Pass | Outcome::Undecided => None,
        })
    }

    /// A failure that took its process down, and so left nothing but its input.
    pub fn of_lost_process(mut case: Case, failure: Failure) -> Self {
        (case.kind, case.fingerprint) = (Some(failure.kind), None);
        Self {
            size: Size::of(&case.input.scenario, &[]),
            history: History::new(case.target.entry.objects.clone()),
            explanation: None,
            interleaving: Vec::new(),
            origins: Vec::new(),
            needs_no_flaw: false,
            case,
            failure,
        }
    }

    /// The last execution in `black_box`, which was one of `target` and ended with `cause`, as far as it is known.
    pub fn of_black_box(
        black_box: &BlackBox,
        target: &Target,
        cause: Failure,
    ) -> Result<Self, Error> {
        let too_large = || {
            let cause = &cause.message;
            Error::Usage(format!(
                "an input of {target} is too large to keep. {cause}"
            ))
        };
        let case = black_box.last_case(target).ok_or_else(too_large)?;
        Ok(Self::of_lost_process(case, cause))
    }

    /// What the finding is about.
    pub fn kind(&self) -> Kind {
        self.failure.kind
    }

    /// A name for its files that says what it is and differs between findings.
    pub fn name(&self) -> String {
        self.named_after(&self.case.digest())
    }

    /// Such a name that findings share if they have the same cause, as far as that can be told:
    /// the same target and kind, and the same line to blame or the same anomaly.
    pub fn cause(&self) -> String {
        let anomaly = self.explanation.as_ref().and_then(Explanation::anomaly);
        let (target, place) = (self.case.target.label(), &self.failure.place);
        self.named_after(&digest(&format!("{target} {place:?} {anomaly:?}")))
    }

    fn named_after(&self, digest: &str) -> String {
        format!(
            "{}-{}-{}",
            file_safe(self.case.target.entry.name),
            self.kind(),
            &digest[..8]
        )
    }

    /// The history in the native format.
    pub fn history_file(&self) -> Vec<u8> {
        let mut file = Vec::new();
        self.history
            .write_jsonl(&mut file)
            .expect("writing to memory does not fail");
        file
    }

    /// Writes the reproducer and the history.
    pub fn save(&self, to: &Saved) -> Result<(), Error> {
        to.write(&self.case.to_string(), &self.history_file())
    }
}
