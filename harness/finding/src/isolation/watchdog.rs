//! Ends a search that must stay on its caller's thread, if its subject hangs.

use std::io::Write;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use txfuzz_sim::{BlackBox, Recorder, Stopwatch, Tester};
use txfuzz_subject::{Error, Target};

use crate::finding::Finding;
use crate::isolation::forked::Isolation;
use crate::isolation::mapping::Mapping;

/// That of a failed test.
const EXIT_CODE: i32 = 101;

/// Has `work` run on a tester of `target`. A thread cannot be taken out of a loop, so after a hang
/// the process prints what `complain` makes of the finding, and exits.
pub fn watched<T>(
    target: &Target,
    timeout: Duration,
    complain: impl FnOnce(Finding) -> String + Send,
    work: impl FnOnce(&mut Tester) -> Result<T, Error>,
) -> Result<T, Error> {
    let black_box = Shared(Arc::new(Mapping::new()?));
    let recorder = Recorder::new(black_box.clone(), 0);
    let (is_working, done) = channel::<()>();
    let watch = move || {
        let mut stopwatch = Stopwatch::new(timeout);
        let tick = stopwatch.tick();
        // Ticks are counted, since a debugger stops this thread but not the clock.
        while done.recv_timeout(tick) == Err(RecvTimeoutError::Timeout) {
            if let Some(hang) = stopwatch.look(&black_box, tick).transpose() {
                say(&format!("txfuzz: {target} hangs, which ends this process."));
                let finding = hang.and_then(|hang| Finding::of_black_box(&black_box, target, hang));
                let shrunk = finding.and_then(|finding| Isolation { timeout }.shrink(finding));
                say(&shrunk.map_or_else(|error| error.to_string(), complain));
                std::process::exit(EXIT_CODE);
            }
        }
    };
    std::thread::scope(|scope| {
        let _is_working = is_working;
        let spawned = std::thread::Builder::new().spawn_scoped(scope, watch);
        spawned.map_err(|error| Error::Usage(format!("cannot start a thread: {error}")))?;
        work(&mut Tester::new(target)?.recorded_by(recorder))
    })
}

/// Unlike `eprintln!`, it gets past the test runner, which would keep it for a report never made.
fn say(text: &str) {
    let _ = writeln!(std::io::stderr(), "\n{text}");
}

#[derive(Clone)]
struct Shared(Arc<Mapping>);

impl Deref for Shared {
    type Target = BlackBox;

    fn deref(&self) -> &BlackBox {
        &self.0
    }
}
