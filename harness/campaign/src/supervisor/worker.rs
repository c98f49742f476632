//! One client, as its supervisor sees it.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Duration;

use libafl_core::ClientId;
use shmem_providers::{ShMem, ShMemProvider};
use txfuzz_finding::{WorkerProcess, process};
use txfuzz_sim::Stopwatch;
use txfuzz_subject::{Error, Failure};

use crate::client::{Assignment, Inquest};
use crate::shared::{Segment, Segments, Vitals, libafl_error};
use crate::supervisor::broker::Broker;

pub(super) struct Worker {
    process: WorkerProcess,
    segment: Segment,
    pub id: ClientId,
    /// The executions that it may run.
    pub runs: u64,
    pub role: Role,
    stopwatch: Stopwatch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Fuzzer,
    /// It shrinks an input that has killed another client.
    Inquest,
    /// The same, for a cause that has no shrunk finding yet.
    FirstInquest,
}

/// Why a client is no more.
pub(super) enum End {
    Finished,
    /// By somebody else's signal.
    Killed,
    /// In the subject's code.
    Failed(Failure),
}

impl Worker {
    pub fn spawn(
        broker: &mut Broker,
        seed: u64,
        runs: u64,
        poisoned: &[u64],
        inquest: Option<(Role, Inquest)>,
        timeout: Duration,
    ) -> Result<Self, Error> {
        let (role, inquest) = inquest.unzip();
        let segment = Segments::default()
            .new_shmem(size_of::<Vitals>())
            .map_err(libafl_error)?;
        let (id, outbox) = broker.admit()?;
        let assignment = Assignment {
            supervisor: std::process::id(),
            vitals: segment.description(),
            outbox,
            broadcasts: broker.broadcasts(),
            seed,
            runs,
            poisoned: poisoned.to_vec(),
            inquest,
        };
        let assignment = serde_json::to_string(&assignment).expect("it is plain data");
        let process = WorkerProcess::spawn(|command| {
            command
                .args(std::env::args_os().skip(1))
                .env(Assignment::VARIABLE, assignment)
                .stdin(Stdio::null())
                // Ctrl-C is for the supervisor, which then ends the clients in good order.
                .process_group(0)
        })?;
        Ok(Self {
            process,
            segment,
            id,
            runs,
            role: role.unwrap_or(Role::Fuzzer),
            stopwatch: Stopwatch::new(timeout),
        })
    }

    pub fn vitals(&self) -> &Vitals {
        Vitals::of(&self.segment)
    }

    /// Looks at the client after `elapsed`, and ends it if one execution has outlasted its timeout.
    pub fn check(&mut self, elapsed: Duration) -> Result<Option<End>, Error> {
        let black_box = &Vitals::of(&self.segment).black_box;
        if !self.process.is_stopped()
            && let Some(hang) = self.stopwatch.look(black_box, elapsed)?
        {
            self.process.kill();
            return Ok(Some(End::Failed(hang)));
        }

        let Some(status) = self.process.status()? else {
            return Ok(None);
        };
        match (process::crash(status), !black_box.is_resting()) {
            (None, _) => Ok(Some(End::Killed)),
            (Some(failure), true) => Ok(Some(End::Failed(failure))),
            (Some(_), false) if status.success() => Ok(Some(End::Finished)),
            (Some(_), false) => Err(Error::Usage(format!(
                "a client ended outside any subject: {status}"
            ))),
        }
    }
}
