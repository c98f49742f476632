//! One client, as its supervisor sees it.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use libafl_bolts::ClientId;
use libafl_bolts::shmem::{ShMem, ShMemProvider};
use txfuzz_explore::Error;
use txfuzz_explore::engine::Failure;

use super::broker::Broker;
use crate::client::Assignment;
use crate::shared::{Segment, Segments, Vitals};
use crate::{libafl_error, process};

pub(super) struct Worker {
    child: Child,
    segment: Segment,
    pub id: ClientId,
    /// The executions that it may run.
    pub runs: u64,
    pulse: u64,
    /// How long its pulse has stood still.
    stalled: Duration,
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
    ) -> Result<Self, Error> {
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
        };
        let program = own_program();
        let mut arguments = std::env::args_os();
        let child = Command::new(&program)
            .arg0(arguments.next().unwrap_or_default())
            .args(arguments)
            .env(
                Assignment::VARIABLE,
                serde_json::to_string(&assignment).expect("it is plain data"),
            )
            .stdin(Stdio::null())
            // What a subject prints must not get into the JSON.
            .stdout(std::io::stderr())
            // Ctrl-C is for the supervisor, which then ends the clients in good order.
            .process_group(0)
            .spawn()
            .map_err(Error::io("start", &program))?;
        Ok(Self {
            child,
            segment,
            id,
            runs,
            pulse: 0,
            stalled: Duration::ZERO,
        })
    }

    pub fn vitals(&self) -> &Vitals {
        Vitals::of(&self.segment)
    }

    /// Looks at the client after `elapsed`, and ends it if one execution has outlasted `timeout`.
    pub fn check(&mut self, elapsed: Duration, timeout: Duration) -> Result<Option<End>, Error> {
        let pulse = self.vitals().pulse.load(Relaxed);
        let is_stalled = self.vitals().is_running() && pulse == self.pulse;
        self.pulse = pulse;
        self.stalled = if is_stalled {
            self.stalled + elapsed
        } else {
            Duration::ZERO
        };
        if self.stalled > timeout / 8 && process::is_stopped(self.child.id()) {
            self.stalled = Duration::ZERO;
        }
        if self.stalled > timeout {
            self.kill();
            return Ok(Some(End::Failed(process::hang(timeout))));
        }

        let status = self
            .child
            .try_wait()
            .map_err(Error::io("wait for", Path::new("a client")))?;
        let Some(status) = status else {
            return Ok(None);
        };
        match (process::crash(status), self.vitals().is_running()) {
            (None, _) => Ok(Some(End::Killed)),
            (Some(failure), true) => Ok(Some(End::Failed(failure))),
            (Some(_), false) if status.success() => Ok(Some(End::Finished)),
            (Some(_), false) => Err(Error::Usage(format!(
                "a client ended outside any subject: {status}"
            ))),
        }
    }

    fn kill(&mut self) {
        // Both fail only for a child that has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.kill();
    }
}

/// This program, even if a build has replaced its file during the campaign.
fn own_program() -> PathBuf {
    let running = Path::new("/proc/self/exe");
    match std::env::current_exe() {
        Ok(path) if path.exists() || !running.exists() => path,
        _ => running.to_owned(),
    }
}
