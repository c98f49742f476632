//! What follows the end of a client.

use std::sync::atomic::Ordering::Relaxed;

use txfuzz_finding::Finding;
use txfuzz_subject::{Error, Failure};

use crate::causes::Turn;
use crate::client::Inquest;
use crate::message::{Message, Report};
use crate::supervisor::Supervisor;
use crate::supervisor::worker::{End, Role, Worker};

impl Supervisor<'_> {
    pub(super) fn bury(&mut self, index: usize, end: End) -> Result<(), Error> {
        let worker = self.workers.remove(index);
        // Its last messages may settle whether the campaign is over.
        self.take_messages()?;
        self.broker.dismiss(worker.id)?;
        let vitals = worker.vitals();
        let mut executions = vitals.executions.load(Relaxed);
        if let End::Failed(cause) = &end {
            executions += 1;
            self.report_death(&worker, cause.clone())?;
        }
        self.retired_executions += executions;
        self.undecided += vitals.undecided.load(Relaxed);
        self.meter.note_coverage(vitals.coverage.load(Relaxed));

        let runs = worker.runs.saturating_sub(executions);
        let is_done = matches!(end, End::Finished) && !vitals.is_worn.load(Relaxed);
        if !is_done && !self.is_over() && runs > 0 {
            self.meter.restarts += 1;
            self.spawn(runs, None)?;
        }
        Ok(())
    }

    /// The finding is saved as it is, and a client of its own shrinks it.
    fn report_death(&mut self, worker: &Worker, cause: Failure) -> Result<(), Error> {
        let vitals = worker.vitals();
        let broadcast = vitals.broadcast.load(Relaxed);
        self.poisoned.extend((broadcast > 0).then_some(broadcast));
        let target = vitals.black_box.target();
        let finding =
            Finding::of_black_box(&vitals.black_box, &self.config.targets[target], cause)?;
        let role = match self.deaths.count(&finding) {
            Turn::First => Role::FirstInquest,
            Turn::Again if self.workers.iter().all(|it| it.role == Role::Fuzzer) => Role::Inquest,
            Turn::Again | Turn::Skipped => return Ok(()),
        };
        let mut report = Report::new(&finding);
        let inquest = Inquest::of(target, finding);
        if role == Role::FirstInquest {
            report.is_provisional = inquest.is_some();
            let message = Message::Finding(self.ids[target], Box::new(report.clone()));
            self.broker.broadcast(&message)?;
            self.add_finding(report)?;
        }
        inquest.map_or(Ok(()), |inquest| self.spawn(0, Some((role, inquest))))
    }
}
