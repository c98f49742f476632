//! Processes that may not survive what they run.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use txfuzz_subject::{Failure, Kind};

/// Ties this process's life to its parent's, and keeps its crashes off the disk.
pub fn become_disposable() {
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
pub fn crash(status: ExitStatus) -> Option<Failure> {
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
    let message = format!("The process that ran this scenario {how}.");
    Some(Failure::new(Kind::Crash, message).at(how))
}

/// The letter that `ps` shows for a process.
fn state(process: u32) -> Option<char> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    stat.rsplit_once(") ")?.1.chars().next()
}

/// Whether a debugger or job control has stopped the process, which is then not hanging.
pub(crate) fn is_stopped(process: u32) -> bool {
    matches!(state(process), Some('T' | 't'))
}

/// Whether the process waits for something other than a core or a disk. In doubt, it does.
pub(crate) fn is_asleep(process: u32) -> bool {
    state(process).is_none_or(|state| state == 'S')
}

/// How long the process has run on a core.
#[cfg(target_os = "linux")]
pub(crate) fn cpu_time(process: u32) -> Option<Duration> {
    // SAFETY: all zeros is a valid time, and both calls write only to the places given.
    let time = unsafe {
        let (mut clock, mut time) = (0, std::mem::zeroed());
        (libc::clock_getcpuclockid(process.cast_signed(), &mut clock) == 0
            && libc::clock_gettime(clock, &mut time) == 0)
            .then_some(time)?
    };
    Some(Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn cpu_time(_: u32) -> Option<Duration> {
    None
}
