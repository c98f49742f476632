//! Starts a worker, and makes a finding of its death.

use std::fs;
use std::path::Path;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use txfuzz_finding::{Finding, WorkerProcess, process};
use txfuzz_search::Search;
use txfuzz_subject::{Case, Failure, Kind, Scenario};

use crate::commands::stress::job::{Job, Outcome, file};
use crate::options::Out;

const TICK: Duration = Duration::from_millis(20);

/// A worker sees a hang for itself, unless the subject has wrecked its heap: two minutes.
const TICKS_PER_ROUND: u32 = 6_000;

/// Has a worker do `job` on `case`. Findings are saved in `out`.
pub fn supervise(case: &Case, job: &Job, out: &Out) -> Result<Outcome> {
    let shared = tempfile::tempdir().context("cannot create a temporary folder")?;
    let shared = shared.path();
    case.save(&shared.join(file::CASE))?;
    fs::write(shared.join(file::JOB), serde_json::to_vec(job)?)?;

    let started = Instant::now();
    let mut out_flag = std::ffi::OsString::from("--out=");
    out_flag.push(&out.folder);
    let mut worker = WorkerProcess::spawn(|command| {
        command
            .args(["stress-worker".as_ref(), "--shared".as_ref(), shared])
            .arg(out_flag)
            .stdin(Stdio::piped())
    })?;
    let ending = watch(&mut worker, shared)?;

    let published = match fs::read(shared.join(file::OUTCOME)) {
        Ok(json) => serde_json::from_slice::<Result<Outcome, String>>(&json)?.map(Some),
        Err(_) => Ok(None),
    };
    match published.map_err(anyhow::Error::msg)? {
        // A pass needs a clean end too: LeakSanitizer speaks last.
        Some(outcome) if outcome.finding.is_some() || ending.is_some_and(|end| end.success()) => {
            Ok(outcome)
        }
        _ => {
            let failure = failure_of(ending)?;
            let (executions, scenario) = last_round(shared)
                .with_context(|| format!("no round was run. {}", failure.message))?;
            let case = Case::of_real_threads(&case.target, scenario);
            let search = Search {
                executions,
                time: started.elapsed(),
                failure: Some(failure.clone()),
                ..Search::default()
            };
            Outcome::new(&search, Some(&Finding::of_lost_process(case, failure)), out)
        }
    }
}

/// Waits for the worker to end. `None` if it had to be killed.
fn watch(worker: &mut WorkerProcess, shared: &Path) -> Result<Option<ExitStatus>> {
    let round = || last_round(shared).map(|(round, _)| round);
    loop {
        let before = round();
        for _ in 0..TICKS_PER_ROUND {
            if let Some(status) = worker.status()? {
                return Ok(Some(status));
            }
            std::thread::sleep(TICK);
        }
        if before.is_some() && round() == before && !worker.is_stopped() {
            worker.kill();
            return Ok(None);
        }
    }
}

fn last_round(shared: &Path) -> Option<(u64, Scenario)> {
    let text = fs::read_to_string(shared.join(file::ROUND)).ok()?;
    serde_json::from_str(text.lines().next()?).ok()
}

fn failure_of(ending: Option<ExitStatus>) -> Result<Failure> {
    let Some(status) = ending else {
        let message = "The whole process stood still for two minutes.";
        return Ok(Failure::new(Kind::NoProgress, message));
    };
    process::crash(status)
        .with_context(|| format!("the worker process was stopped from outside ({status})"))
}
