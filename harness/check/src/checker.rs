//! Decides whether a history meets a condition.

use std::time::Duration;

use crate::condition::{Condition, Verdict};
use crate::error::CheckError;
use crate::explain::Explanation;
use crate::history::History;
use crate::history::eras::Eras;
use crate::judge::guess::Guesser;
use crate::judge::{Answer, causal, conflict};
use crate::lower::plan::{Part, Plan};
use crate::meter::Meter;
use crate::model::kind::ModelKind;
use crate::question::{Placed, Question};
use crate::solve::outcome::Aim;
use crate::spec::run::Orders;
use crate::spec::{self, Spec};

/// Judges histories against one condition. Reuse it: it keeps its buffers.
///
/// A pass or a violation is exact. A check that runs out of steps, time or memory says
/// [`Verdict::Undecided`]. By default the clock plays no part, so verdicts are reproducible.
#[derive(Debug)]
pub struct Checker {
    rule: Rule,
    steps: Option<u64>,
    time: Option<Duration>,
    memory: usize,
    guesser: Guesser,
}

#[derive(Debug)]
enum Rule {
    BuiltIn(Condition),
    Spec(Spec),
}

/// A verdict with its evidence.
#[derive(Clone, Debug)]
pub struct Judgement {
    verdict: Verdict,
    order: Option<Vec<Placed>>,
    explanation: Option<Box<Explanation>>,
}

impl Judgement {
    /// What the checker concluded.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The order that shows a pass: the number of each transaction, and whether it takes effect.
    ///
    /// Under snapshot isolation it is the order of the commits. There is none where threads need
    /// orders of their own.
    pub fn order(&self) -> Option<impl ExactSizeIterator<Item = (usize, bool)>> {
        Some(
            self.order
                .as_ref()?
                .iter()
                .map(|placed| (placed.index as usize + 1, placed.commits)),
        )
    }

    /// The explanation of a violation.
    pub fn explanation(&self) -> Option<&Explanation> {
        self.explanation.as_deref()
    }
}

impl Checker {
    /// A checker for a built-in condition.
    pub fn new(condition: Condition) -> Self {
        Self::with_rule(Rule::BuiltIn(condition))
    }

    /// A checker for a condition written in the condition language.
    pub fn from_spec(spec: Spec) -> Self {
        Self::with_rule(Rule::Spec(spec))
    }

    fn with_rule(rule: Rule) -> Self {
        Self {
            rule,
            steps: None,
            time: None,
            memory: 4 << 30,
            guesser: Guesser::default(),
        }
    }

    /// Limits the steps of each check; a step is about one transaction tried on the model. The
    /// default is 20 million and 1,000 for each event, or no limit if there is one on time.
    #[must_use]
    pub fn with_step_limit(self, steps: u64) -> Self {
        Self {
            steps: Some(steps),
            ..self
        }
    }

    /// Limits the time of each check. Explaining a violation may take as long again.
    #[must_use]
    pub fn with_time_limit(self, time: Duration) -> Self {
        Self {
            time: Some(time),
            ..self
        }
    }

    /// Limits the memory of each check, the history included. The default is 4 GiB.
    #[must_use]
    pub fn with_memory_limit(self, bytes: usize) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    /// The name of the condition or of the spec.
    pub fn name(&self) -> &str {
        match &self.rule {
            Rule::BuiltIn(condition) => condition.name(),
            Rule::Spec(spec) => spec.name(),
        }
    }

    /// Judges `history`, and gathers no evidence. This is the fast way.
    #[inline]
    pub fn check(&mut self, history: &History) -> Result<Verdict, CheckError> {
        if let Rule::BuiltIn(condition) = self.rule
            && condition != Condition::ConflictSerializability
            && self
                .guesser
                .confirms(history, condition == Condition::Opacity)
        {
            return applies(condition, history).map(|()| Verdict::Pass);
        }
        Ok(self.run(history, Aim::Verdict)?.verdict)
    }

    /// Judges `history`, and gives the order behind a pass or the explanation of a violation.
    pub fn judge(&mut self, history: &History) -> Result<Judgement, CheckError> {
        let mut judgement = self.run(history, Aim::Blame)?;
        if let Some(explanation) = judgement.explanation.take() {
            judgement.explanation = Some(match self.note_on_barriers(history) {
                Some(note) => Box::new(explanation.noting(&note)),
                None => explanation,
            });
        }
        Ok(judgement)
    }

    /// What a violation owes to barriers, where the condition's name does not imply their order.
    fn note_on_barriers(&self, history: &History) -> Option<String> {
        use Condition::{ConflictSerializability, Opacity, StrictSerializability};
        let thread = history.barrier_thread()?;
        if let Rule::BuiltIn(StrictSerializability | Opacity | ConflictSerializability) = self.rule
        {
            return None;
        }
        if Eras::of(history).is_trivial() {
            return None;
        }
        let rule =
            format!("The set-up and the read-back, on thread {thread}, keep their places in time.");
        let unbound = self.run(&history.clone().with_barrier_thread(None), Aim::Verdict);
        Some(match unbound.map(|judgement| judgement.verdict) {
            Ok(Verdict::Pass) => format!(
                "{rule} Without that the history would pass: a write was lost, or is not seen yet. \
                 A subject that may serve stale reads for ever says so with `Entry::may_stay_stale`."
            ),
            _ => rule,
        })
    }

    /// Explains why `history` violates the condition, if it does.
    pub fn explain(&mut self, history: &History) -> Option<Explanation> {
        Some(*self.judge(history).ok()?.explanation?)
    }

    /// Lists the orders that the happens-before graphs allow, less those that `commutes_with`
    /// prunes. A pending commit counts as committed.
    pub fn orders(&self, history: &History) -> Result<Vec<Orders>, CheckError> {
        match &self.rule {
            Rule::Spec(spec) => spec::run::orders(spec, history, &mut self.meter(history)),
            Rule::BuiltIn(condition) => match Spec::example(*condition) {
                Some(spec) => spec::run::orders(&spec, history, &mut self.meter(history)),
                None => Err(CheckError::NotApplicable(format!(
                    "{condition} has no happens-before graph to list the orders of"
                ))),
            },
        }
    }

    fn meter(&self, history: &History) -> Meter {
        let default = match self.time {
            Some(_) => u64::MAX,
            None => 20_000_000 + 1000 * history.events().len() as u64,
        };
        Meter::new(
            self.steps.unwrap_or(default),
            self.time,
            self.memory.saturating_sub(history.footprint()),
        )
    }

    fn run(&self, history: &History, aim: Aim) -> Result<Judgement, CheckError> {
        let meter = &mut self.meter(history);
        let answer = match &self.rule {
            _ if history.footprint() > self.memory => Answer::Undecided,
            Rule::Spec(spec) => spec::run::answer(spec, history, aim, meter)?,
            Rule::BuiltIn(condition) => {
                applies(*condition, history)?;
                answer(*condition, history, aim, meter)
            }
        };
        let (verdict, order, explanation) = match answer {
            Answer::Pass(order) => (Verdict::Pass, order, None),
            Answer::Violation(explanation) => (Verdict::Violation, None, explanation),
            Answer::Undecided => (Verdict::Undecided, None, None),
        };
        Ok(Judgement {
            verdict,
            order,
            explanation,
        })
    }
}

fn answer(condition: Condition, history: &History, aim: Aim, meter: &mut Meter) -> Answer {
    let question = match condition {
        Condition::CausalConsistency => return causal::answer(history, aim, meter),
        Condition::ConflictSerializability => return conflict::answer(history, aim),
        _ => question(condition, history),
    };
    question.answer(history, condition.name(), aim, meter)
}

/// The question that settles a condition which asks for a single order.
pub(crate) fn question(condition: Condition, history: &History) -> Question {
    let part = if condition == Condition::Opacity {
        Part::among_all
    } else {
        Part::among_committed
    };
    Question {
        plan: Plan {
            snapshots: condition == Condition::SnapshotIsolation,
            ..Plan::new(history, part)
        },
        timed: matches!(
            condition,
            Condition::StrictSerializability | Condition::Opacity
        ),
    }
}

#[inline]
fn applies(condition: Condition, history: &History) -> Result<(), CheckError> {
    let (suits, models): (fn(ModelKind) -> bool, _) = match condition {
        Condition::SnapshotIsolation => (
            ModelKind::is_keyed,
            "models with keys, such as set, map and memory",
        ),
        Condition::ConflictSerializability => {
            (|kind| kind == ModelKind::Memory, "the memory model")
        }
        _ => return Ok(()),
    };
    match history
        .objects()
        .iter()
        .find(|object| !suits(object.kind()))
    {
        None => Ok(()),
        Some(object) => Err(CheckError::NotApplicable(format!(
            "{condition} is defined only for {models}, and object {:?} is a {}",
            object.name(),
            object.model_name()
        ))),
    }
}
