//! Runs a piece of work in a copy of this process, and watches it through a black box.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::panic::{self, AssertUnwindSafe};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;
use txfuzz_sim::{BlackBox, Recorder, Stopwatch, install_hook, log_panics};
use txfuzz_subject::{Error, Failure};

use crate::isolation::mapping::Mapping;
use crate::isolation::process;

/// What becomes of the subject's output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    /// It goes to standard error, since it is no result.
    Shown,
    Dropped,
}

/// A child that the subject took down, or kept for too long.
pub(crate) struct Death {
    pub cause: Failure,
    pub black_box: Mapping,
}

/// Returns what `work` does, or how it died.
///
/// A lock that another thread of this process holds stays held in the copy.
pub(crate) fn run<T: Serialize + DeserializeOwned>(
    stopwatch: Stopwatch,
    output: Output,
    work: impl FnOnce(Recorder) -> Result<T, Error>,
) -> Result<Result<T, Death>, Error> {
    install_hook();
    let black_box = Mapping::new()?;
    let (ours, theirs) = UnixStream::pair().map_err(system_error)?;
    // SAFETY: the child runs only `work`, on its own copy of everything, and leaves by `_exit`.
    let mut child = match unsafe { libc::fork() } {
        ..0 => return Err(system_error(io::Error::last_os_error())),
        0 => live(black_box, theirs, output, work),
        id => Child(Some(id)),
    };
    drop(theirs);

    let mut answer = Vec::new();
    if let Some(cause) = child.listen(ours, &mut answer, &black_box, stopwatch)? {
        // Its black box must hold still.
        drop(child);
        return Ok(Err(Death { cause, black_box }));
    }
    let status = child.wait();
    if let Ok(result) = serde_json::from_slice::<Result<T, String>>(&answer) {
        return result.map(Ok).map_err(Error::Usage);
    }
    let panics = black_box.panics();
    match process::crash(status) {
        Some(mut cause) if !black_box.is_resting() => {
            // With `panic = "abort"`, or in a destructor, that is how a panic ends.
            if status.signal() == Some(libc::SIGABRT) {
                cause.message += &panics;
            }
            Ok(Err(Death { cause, black_box }))
        }
        _ => Err(Error::Usage(format!(
            "the process that ran the search ended early ({status}){panics}"
        ))),
    }
}

/// The child's whole life.
fn live<T: Serialize>(
    black_box: Mapping,
    mut parent: UnixStream,
    output: Output,
    work: impl FnOnce(Recorder) -> Result<T, Error>,
) -> ! {
    let black_box: &'static BlackBox = Box::leak(Box::new(black_box));
    let answer = || {
        process::become_disposable();
        redirect(output);
        log_panics(|text| black_box.add_panic(text));
        let result = work(Recorder::new(black_box, 0)).map_err(|error| error.to_string());
        let answer = serde_json::to_vec(&result).expect("answers are plain data");
        // It fails only if nobody is left to tell.
        let _ = parent.write_all(&answer);
    };
    let code = panic::catch_unwind(AssertUnwindSafe(answer)).map_or(101, |()| 0);
    black_box.rest();
    // SAFETY: it ends the child without flushing buffers that belong to the parent.
    unsafe { libc::_exit(code) }
}

fn redirect(output: Output) {
    let nowhere = (output == Output::Dropped).then(|| File::create("/dev/null"));
    // SAFETY: all descriptors are open, and this process's own.
    unsafe {
        if let Some(Ok(nowhere)) = &nowhere {
            libc::dup2(nowhere.as_raw_fd(), libc::STDERR_FILENO);
        }
        libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO);
    }
}

/// Until it has been waited for. Dropping it kills it.
struct Child(Option<libc::pid_t>);

impl Child {
    /// Reads `answer` to its end, unless the subject hangs first.
    fn listen(
        &self,
        mut stream: UnixStream,
        answer: &mut Vec<u8>,
        black_box: &BlackBox,
        mut stopwatch: Stopwatch,
    ) -> Result<Option<Failure>, Error> {
        let (id, tick) = (self.0.unwrap_or(0).cast_unsigned(), stopwatch.tick());
        stream.set_read_timeout(Some(tick)).map_err(system_error)?;
        let (mut looked, mut used) = (Instant::now(), Duration::ZERO);
        loop {
            match stream.read_to_end(answer) {
                Ok(_) => return Ok(None),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) => return Err(system_error(error)),
            }
            // A long gap means that this process stood still, and the child with it.
            let gap = std::mem::replace(&mut looked, Instant::now()).elapsed();
            let mut elapsed = gap.min(tick + Duration::from_millis(100));
            if stopwatch.is_per_step()
                && let Some(total) = process::cpu_time(id)
            {
                // A wait for a core can be longer than a step may take.
                let on_core = total - std::mem::replace(&mut used, total);
                if !process::is_asleep(id) {
                    elapsed = on_core;
                }
            } else if process::is_stopped(id) {
                continue;
            }
            if let Some(hang) = stopwatch.look(black_box, elapsed)? {
                return Ok(Some(hang));
            }
        }
    }

    fn wait(&mut self) -> ExitStatus {
        let mut status = 0;
        if let Some(id) = self.0.take() {
            // SAFETY: the child is ours and not yet reaped, and `status` is a valid place to write.
            while unsafe { libc::waitpid(id, &mut status, 0) } < 0
                && io::Error::last_os_error().kind() == ErrorKind::Interrupted
            {}
        }
        ExitStatus::from_raw(status)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if let Some(id) = self.0 {
            // SAFETY: the child is ours and not yet reaped, so its number is nobody else's.
            unsafe { libc::kill(id, libc::SIGKILL) };
            self.wait();
        }
    }
}

fn system_error(error: io::Error) -> Error {
    Error::Usage(format!("cannot run a child process: {error}"))
}
