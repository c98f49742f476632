//! Says why a history violates a condition.

pub(crate) mod anomaly;
mod case;
pub(crate) mod cycle;
pub(crate) mod dead_end;
mod diagnosis;
mod text;

use std::fmt;

use self::anomaly::Anomaly;
use self::case::{Case, MAX_CULPRITS};
use self::dead_end::{DeadEnd, Mismatch};
use self::diagnosis::Diagnosis;
use self::text::Text;
use crate::history::History;
use crate::meter::Meter;
use crate::question::Question;
use crate::solve::outcome::{Aim, Core, Outcome, Refutation};

/// A core with more transactions than this is too large to take in.
const MAX_CORE: usize = 6;

/// Why a history violates a condition. It displays as text of at most 100 columns.
#[derive(Clone, Debug)]
pub struct Explanation {
    anomaly: Option<Anomaly>,
    culprits: Vec<usize>,
    order: Vec<usize>,
    mismatches: Vec<Mismatch>,
    headline: Text,
    body: Text,
}

impl Explanation {
    /// The name of what went wrong, where that is certain.
    pub fn anomaly(&self) -> Option<Anomaly> {
        self.anomaly
    }

    /// The numbers of the transactions that matter, ascending: those whose results contradict each
    /// other, and those that wrote what they saw or should have seen.
    pub fn culprits(&self) -> &[usize] {
        &self.culprits
    }

    /// The longest legal order that was found, as transaction numbers.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// What stops the transactions that could come after [`Self::order`], the culprits first.
    pub fn mismatches(&self) -> &[Mismatch] {
        &self.mismatches
    }

    pub(crate) fn of_refutation(
        history: &History,
        question: &Question,
        title: &str,
        refutation: Refutation,
        meter: &Meter,
    ) -> Self {
        meter.renewed(history.transactions().len(), |meter| {
            let (core, witnesses) = refutation.into_core(meter);
            Self::of_large_core(history, question, title, &core, meter)
                .unwrap_or_else(|| Self::of_core(history, question, title, core, &witnesses, meter))
        })
    }

    /// Without real time, a contradiction can run through hundreds of innocent transactions. Real
    /// time then tells which of them is out of line.
    pub(crate) fn of_large_core(
        history: &History,
        question: &Question,
        title: &str,
        core: &Core,
        meter: &mut Meter,
    ) -> Option<Self> {
        if question.timed || core.sources.len() <= MAX_CORE {
            return None;
        }
        let timed = Question {
            timed: true,
            ..question.clone()
        };
        let Outcome::Refuted(refutation) = timed.solve(history, Aim::Blame, meter) else {
            return None;
        };
        let (few, witnesses) = refutation.into_core(meter);
        let note = format!(
            "The contradiction runs through {} transactions. Of those, the ones shown also contradict real time.",
            core.sources.len()
        );
        let fits = few.sources.len() <= MAX_CORE
            && few
                .sources
                .iter()
                .all(|source| core.sources.contains(source));
        let few = Core {
            guards: None,
            ..few
        };
        fits.then(|| Self::of_core(history, question, title, few, &witnesses, meter).noting(&note))
    }

    pub(crate) fn of_core(
        history: &History,
        question: &Question,
        title: &str,
        mut core: Core,
        witnesses: &[u32],
        meter: &Meter,
    ) -> Self {
        let dead_end = meter.renewed(history.transactions().len(), |meter| {
            DeadEnd::find(history, question, &core.sources, meter)
        });
        let involved = core.sources.len();
        let is_stuck = |source: &u32| {
            dead_end
                .mismatches
                .iter()
                .any(|mismatch| mismatch.transaction == *source as usize + 1)
        };
        // A core that was not minimised names bystanders too.
        if involved > 3
            && core.guards.is_none()
            && question.timed
            && core.sources.iter().any(is_stuck)
        {
            core.sources.retain(is_stuck);
        }
        let case = Case::new(history, question, &core);
        let diagnosis = case.diagnose(core.guards);
        let mut culprits = core.sources.clone();
        match &diagnosis {
            Some(Diagnosis { others, .. }) if !others.is_empty() => culprits.extend(others),
            _ => culprits.extend(
                witnesses
                    .iter()
                    .copied()
                    .chain(case.writers(&dead_end))
                    .take(MAX_CULPRITS.saturating_sub(core.sources.len())),
            ),
        }
        let culprits = numbers(culprits);

        let anomaly = diagnosis.as_ref().and_then(|diagnosis| diagnosis.anomaly);
        let mut headline = Text::headline(title, anomaly);
        if let Some(diagnosis) = &diagnosis {
            headline.paragraph(&diagnosis.reason);
        }
        if core.sources.len() < involved {
            headline.paragraph(&format!("The contradiction runs through {involved} transactions. Shown are those at which it comes to light."));
        }
        if question.plan.snapshots {
            headline.paragraph("The order below has every transaction read the latest state; no choice of earlier snapshots helps.");
        }
        let order: Vec<usize> = dead_end
            .order
            .iter()
            .map(|placed| placed.index as usize + 1)
            .collect();
        let mut body = Text::default();
        body.transactions(history, &culprits, |op| case.bears_on(op));
        body.dead_end(history, &order, &dead_end.mismatches);
        Self {
            anomaly,
            culprits,
            order,
            mismatches: dead_end.mismatches,
            headline,
            body,
        }
    }

    /// The same with another paragraph under the headline.
    pub(crate) fn noting(mut self, note: &str) -> Self {
        self.headline.paragraph(note);
        self
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}{}",
            self.headline.as_str(),
            self.body.as_str().trim_end()
        )
    }
}

fn numbers(mut indices: Vec<u32>) -> Vec<usize> {
    indices.sort_unstable();
    indices.dedup();
    indices
        .into_iter()
        .map(|index| index as usize + 1)
        .collect()
}
