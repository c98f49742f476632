//! Processes that may not survive what they run.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use txfuzz_explore::Kind;
use txfuzz_explore::engine::Failure;

/// Ties this process's life to its parent's, and keeps its crashes off the disk.
pub(crate) fn become_disposable() {
    let no_cores = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: both calls only set attributes of this process, from valid arguments.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &no_cores);
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
    }
}

/// The failure that a process's end amounts to, unless somebody else ended it.
pub(crate) fn crash(status: ExitStatus) -> Option<Failure> {
    let how = match status.signal() {
        Some(libc::SIGSEGV) => "died of SIGSEGV: a bad pointer or a stack overflow".into(),
        Some(libc::SIGBUS) => "died of SIGBUS".into(),
        Some(libc::SIGABRT) => "aborted".into(),
        Some(signal @ (libc::SIGILL | libc::SIGFPE | libc::SIGTRAP)) => {
            format!("died of signal {signal}")
        }
        Some(_) => return None,
        None => format!("exited with code {}", status.code()?),
    };
    Some(Failure {
        place: Some(how.clone()),
        ..Failure::new(
            Kind::Crash,
            format!("The process that ran this scenario {how}."),
        )
    })
}

pub(crate) fn hang(timeout: Duration) -> Failure {
    let message = format!(
        "This scenario ran for over {timeout:?}: a thread loops or blocks with no scheduling point."
    );
    Failure {
        place: Some("no scheduling point".into()),
        ..Failure::new(Kind::NoProgress, message)
    }
}

/// Whether a debugger or job control has stopped the process, which is then not hanging.
pub(crate) fn is_stopped(process: u32) -> bool {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    stat.rsplit_once(") ")
        .is_some_and(|(_, state)| state.starts_with(['T', 't']))
}

pub(crate) fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// Runs `work` in a copy of this process, and returns the failure if that crashes or hangs.
///
/// The process should have no other thread: a lock that one holds would stay held in the copy.
pub fn try_in_child(timeout: Duration, work: impl FnOnce()) -> io::Result<Option<Failure>> {
    /// Not zero, which the subject might exit with.
    const SURVIVED: i32 = 117;
    // SAFETY: the child runs only `work`, on its own copy of everything, and leaves by `_exit`.
    let child = unsafe { libc::fork() };
    if child < 0 {
        return Err(io::Error::last_os_error());
    }
    if child == 0 {
        become_disposable();
        // SAFETY: both descriptors are this process's. What the subject prints is no result.
        unsafe { libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO) };
        // A panic of the harness will show again in the parent.
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        // SAFETY: it ends the child without flushing buffers that belong to the parent.
        unsafe { libc::_exit(SURVIVED) };
    }
    let (started, mut status) = (Instant::now(), 0);
    // SAFETY: `child` is ours and not yet reaped, and `status` is a valid place to write.
    while unsafe { libc::waitpid(child, &mut status, libc::WNOHANG) } == 0 {
        if started.elapsed() > timeout {
            // SAFETY: as above.
            unsafe {
                libc::kill(child, libc::SIGKILL);
                libc::waitpid(child, &mut status, 0);
            }
            return Ok(Some(hang(timeout)));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let status = ExitStatus::from_raw(status);
    Ok(crash(status).filter(|_| status.code() != Some(SURVIVED)))
}
