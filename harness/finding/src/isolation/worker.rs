//! This program, started again to run a subject for a campaign or for `stress`.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};

use txfuzz_subject::Error;

use crate::isolation::process;

/// Dropping it kills it.
pub struct WorkerProcess(Child);

impl WorkerProcess {
    /// `assign` tells it what to do, by arguments or by its environment.
    pub fn spawn(assign: impl FnOnce(&mut Command) -> &mut Command) -> Result<Self, Error> {
        let program = own_program();
        let mut command = Command::new(&program);
        command.arg0(std::env::args_os().next().unwrap_or_default());
        // What a subject prints must not get into the result.
        command.stdout(std::io::stderr());
        let child = assign(&mut command).spawn();
        child.map(Self).map_err(Error::io("start", &program))
    }

    /// How it ended, if it has. [`process::crash`] says whether that is the subject's doing.
    pub fn status(&mut self) -> Result<Option<ExitStatus>, Error> {
        let status = self.0.try_wait();
        status.map_err(Error::io("wait for", Path::new("a worker process")))
    }

    /// Whether a debugger or job control has stopped it, so that it is not hanging.
    pub fn is_stopped(&self) -> bool {
        process::is_stopped(self.0.id())
    }

    pub fn kill(&mut self) {
        // Both fail only for a child that has gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for WorkerProcess {
    fn drop(&mut self) {
        self.kill();
    }
}

/// This program, even if a build has replaced its file since it started.
fn own_program() -> PathBuf {
    let running = Path::new("/proc/self/exe");
    match std::env::current_exe() {
        Ok(path) if path.exists() || !running.exists() => path,
        _ => running.to_owned(),
    }
}
