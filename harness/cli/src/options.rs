//! The flags that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use txfuzz_check::Spec;
use txfuzz_finding::{Finding, Isolation, Saved};
use txfuzz_search::Budget;
use txfuzz_subject::{Condition, Criterion, Error, MemoryModel, SubjectEntry, Target};

/// What is injected, and what the subject is held to.
#[derive(clap::Args, Clone)]
pub struct TargetFlags {
    /// Inject this flaw; `list` shows them
    #[arg(long, value_name = "F")]
    pub flaw: Option<String>,

    /// Hold the subject to this condition [default: its claim]
    #[arg(long, value_name = "C")]
    pub condition: Option<Condition>,

    /// Hold the subject to the condition that this file defines
    #[arg(long, value_name = "FILE", conflicts_with = "condition")]
    pub spec: Option<PathBuf>,

    /// How atomics behave: sc or weak [default: sc, or weak if the flaw needs it]
    #[arg(long, value_name = "MODEL")]
    pub memory: Option<MemoryModel>,
}

impl TargetFlags {
    /// Overrides whatever the flags name.
    pub fn adjust(&self, mut target: Target) -> Result<Target> {
        if let Some(flaw) = &self.flaw {
            target = target.with_flaw(flaw)?;
        }
        if let Some(condition) = self.condition {
            target = target.held_to(Criterion::Condition(condition));
        }
        if let Some(path) = &self.spec {
            target = target.held_to(Criterion::Spec(Spec::load(path)?));
        }
        Ok(match self.memory {
            Some(memory) => target.on(memory),
            None => target,
        })
    }

    pub fn target(&self, subjects: &[SubjectEntry], name: &str) -> Result<Target> {
        self.adjust(Target::named(subjects, name)?)
    }

    /// The named subjects; or else all that have the flaw; or else all that should pass.
    pub fn targets(&self, subjects: &[SubjectEntry], names: &[String]) -> Result<Vec<Target>> {
        let mut names: Vec<&str> = names.iter().map(String::as_str).collect();
        if names.is_empty() {
            let is_wanted = |entry: &&SubjectEntry| match &self.flaw {
                Some(flaw) => entry.flaws.iter().any(|known| known.name() == flaw),
                None => !entry.meant_to_fail,
            };
            names.extend(
                subjects
                    .iter()
                    .filter(is_wanted)
                    .map(|entry| -> &str { entry.name }),
            );
        }
        if let (Some(flaw), []) = (&self.flaw, &names[..]) {
            let flaws = subjects
                .iter()
                .flat_map(|entry| &entry.flaws)
                .map(|flaw| flaw.name());
            let flaws: std::collections::BTreeSet<_> = flaws.collect();
            return Err(Error::unknown("flaw", flaw, flaws).into());
        }
        anyhow::ensure!(!names.is_empty(), "there is no subject to run");
        let is_first = |&(at, name): &(usize, &&str)| !names[..at].contains(name);
        names
            .iter()
            .enumerate()
            .filter(is_first)
            .map(|(_, n)| self.target(subjects, n))
            .collect()
    }
}

/// When to stop, and where chance comes from.
#[derive(clap::Args, Clone, Copy)]
pub struct Limits {
    /// Stop after this long, such as 90s, 10m or 8h
    #[arg(long, value_name = "T", value_parser = duration)]
    pub time: Option<Duration>,

    /// Stop after this many executions, over all cores
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub runs: Option<u64>,

    /// With --runs on one core, makes the run repeatable [default: random]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

impl Limits {
    /// The limits given, or `default` if there are none.
    pub fn budget_or(self, default: Budget) -> Budget {
        match (self.runs, self.time) {
            (None, None) => default,
            (runs, time) => Budget { runs, time },
        }
    }

    pub fn seed(self) -> u64 {
        // Short enough to type again, and to survive JSON readers that know only doubles.
        self.seed.unwrap_or_else(|| rand::random::<u32>().into())
    }
}

/// When an execution counts as hung.
#[derive(clap::Args, Clone, Copy)]
pub struct TimeoutFlag {
    /// How long one execution may take before it counts as making no progress
    #[arg(long, value_name = "T", value_parser = duration, default_value = "10s")]
    pub timeout: Duration,
}

impl TimeoutFlag {
    pub fn isolation(self) -> Isolation {
        Isolation {
            timeout: self.timeout,
        }
    }
}

/// Reads `90s`, `1h 30m` and the like. A bare number counts seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text
        .parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    match seconds.map_or_else(|| humantime::parse_duration(text), Ok) {
        Ok(Duration::ZERO) => Err("the time must be above zero".into()),
        Ok(time) => Ok(time),
        Err(error) => Err(format!("{error}; write a time such as 90s, 10m or 8h")),
    }
}

/// Where results go.
#[derive(clap::Args, Clone)]
pub struct Out {
    /// The folder for findings and other results
    #[arg(long = "out", value_name = "DIR", default_value = "txfuzz-out")]
    pub folder: PathBuf,
}

impl Out {
    /// Fails now, rather than when there is a finding to lose.
    pub fn prepare(&self) -> Result<()> {
        std::fs::create_dir_all(&self.folder).map_err(Error::io("create", &self.folder))?;
        tempfile::tempfile_in(&self.folder).map_err(Error::io("write to", &self.folder))?;
        Ok(())
    }

    pub fn save(&self, finding: &Finding) -> Result<Saved> {
        let saved = Saved::at(&self.folder.join("findings"), &finding.name());
        finding.save(&saved)?;
        Ok(saved)
    }
}
