//! One client, as its supervisor sees it.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use libafl_bolts::ClientId;
use libafl_bolts::shmem::{ShMem, ShMemProvider};
use txfuzz_finding::process;
use txfuzz_sim::Stopwatch;
use txfuzz_subject::{Error, Failure};

use crate::client::{Assignment, Inquest};
use crate::shared::{Segment, Segments, Vitals, libafl_error};
use crate::supervisor::broker::Broker;

pub(super) struct Worker {
    child: Child,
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
        if !process::is_stopped(self.child.id())
            && let Some(hang) = self.stopwatch.look(black_box, elapsed)?
        {
            self.kill();
            return Ok(Some(End::Failed(hang)));
        }

        let status = self
            .child
            .try_wait()
            .map_err(Error::io("wait for", Path::new("a client")))?;
        let Some(status) = status else {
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
