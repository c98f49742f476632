//! A failure with everything needed to understand it and to see it again.

mod interleaving;
#[cfg(unix)]
mod packed;
mod print;
mod stored;
mod table;

use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use txfuzz_check::{Explanation, History};

pub use interleaving::{Line, Stint};
#[cfg(unix)]
pub(crate) use packed::Packed;

use crate::failure::{Failure, Kind};
use crate::judge::Outcome;
use crate::scenario::Scenario;
use crate::schedule::Input;
use crate::shrink::{Control, shrink};
use crate::sim::Step;
use crate::store::{digest, file_safe, write_atomically};
use crate::thread::Thread;
use crate::{Case, Error, Tester};

/// How much it takes to show a failure. Set-up and read-back are not counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Size {
    /// Transactions of the threads.
    pub transactions: usize,
    /// Their operations.
    pub operations: usize,
    /// Switches away from a thread that was inside a transaction and could have gone on.
    pub preemptions: usize,
    /// Threads.
    pub threads: usize,
}

impl Size {
    pub(crate) fn of(scenario: &Scenario, steps: &[Step]) -> Self {
        Self {
            transactions: scenario.concurrent().count(),
            operations: scenario
                .concurrent()
                .map(|transaction| transaction.calls.len())
                .sum(),
            preemptions: steps.iter().filter(|step| step.preempts).count(),
            threads: scenario.thread_count(),
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.threads, "thread"),
            (self.transactions, "transaction"),
            (self.operations, "operation"),
            (self.preemptions, "preemption"),
        ];
        f.write_str(&counts.map(|(count, noun)| counted(count, noun)).join(", "))
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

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
    pub interleaving: Vec<Stint>,
    /// How large the scenario and the schedule are.
    pub size: Size,
    /// Whether its scenario is known to fail with the flaw left out, too.
    pub needs_no_flaw: bool,
    /// For each transaction of the history, its place in the scenario.
    pub(crate) origins: Vec<(Thread, usize)>,
}

/// Where a finding was saved.
#[derive(Clone, Debug)]
pub struct Saved {
    /// The file that `replay` takes.
    pub reproducer: PathBuf,
    /// The file that `check` takes.
    pub history: PathBuf,
}

impl Saved {
    /// The paths of the finding called `name` in `folder`.
    pub fn at(folder: &Path, name: &str) -> Self {
        Self {
            reproducer: folder.join(format!("{name}.toml")),
            history: folder.join(format!("{name}.jsonl")),
        }
    }

    /// Writes both files. The reproducer comes last, so that it never stands without its history.
    pub fn write(&self, reproducer: &str, history: &[u8]) -> Result<(), Error> {
        write_atomically(&self.history, history)?;
        write_atomically(&self.reproducer, reproducer.as_bytes())
    }

    /// The arguments of the command that replays the finding, quoted for a shell.
    pub fn replay_arguments(&self) -> String {
        let path = self.reproducer.to_string_lossy();
        let guard = if path.starts_with('-') { "./" } else { "" };
        format!(
            "replay {guard}{}",
            shlex::try_quote(&path).unwrap_or_default()
        )
    }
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
            interleaving: interleaving::narrate(&machine, &tester.history()),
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

    /// Shrinks the tester's last execution, which failed with `failure`, and explains the result.
    /// A finding that needs its flaw stays one.
    pub fn shrunk(tester: &mut Tester, failure: &Failure) -> Result<Self, Error> {
        let original = Self::of_last(tester, failure);
        let smallest = shrink(tester, failure.kind, None)?;
        let Some(mut finding) = Self::of_input(tester, &smallest)? else {
            // The subject has a source of chance that the input does not control.
            return Ok(original);
        };
        // Asking the control at every step is slow, and seldom needed.
        if let Some(mut control) = Control::of(tester)?
            && !control.clears(&finding.case)?
        {
            if !control.admits(&original.case)? {
                finding.needs_no_flaw = true;
                return Ok(finding);
            }
            tester.run(&original.case.input)?;
            let smallest = shrink(tester, failure.kind, Some(&mut control))?;
            return Ok(Self::of_input(tester, &smallest)?.unwrap_or(original));
        }
        Ok(finding)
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
