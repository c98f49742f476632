//! `fuzz`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use txfuzz_campaign::{Config, Traffic};
use txfuzz_search::{Budget, Survey};
use txfuzz_subject::SubjectEntry;

use crate::options::{Limits, Out, TargetFlags, TimeoutFlag};
use crate::output::{FindingSummary, Format, Status, Summary, grouped};
use crate::progress::Display;

#[derive(clap::Args)]
pub struct Fuzz {
    /// The subjects, which share the time [default: all]
    #[arg(value_name = "SUBJECT")]
    subjects: Vec<String>,

    /// How many clients to run [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    cores: Option<u16>,

    /// Go on after a finding, and keep the smallest of each cause
    #[arg(long)]
    keep_going: bool,

    /// Start from the inputs in this folder too
    #[arg(long, value_name = "DIR")]
    seeds: Vec<PathBuf>,

    #[command(flatten)]
    timeout: TimeoutFlag,

    /// Let other campaigns join this one on a loopback port
    #[arg(long, value_name = "PORT", value_parser = listening_port)]
    listen: Option<u16>,

    /// Join the campaign on a loopback port, such as the end of an SSH tunnel
    #[arg(long, value_name = "PORT", value_parser = loopback)]
    connect: Option<SocketAddr>,

    #[command(flatten)]
    target_flags: TargetFlags,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    out: Out,
    #[command(flatten)]
    format: Format,
}

/// Reads `PORT`, `127.0.0.1:PORT` or `localhost:PORT`.
fn loopback(text: &str) -> Result<SocketAddr, String> {
    let port = text
        .strip_prefix("localhost:")
        .unwrap_or(text)
        .parse::<u16>();
    match port
        .map(|port| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| text.parse::<SocketAddr>())
    {
        Ok(address) if address.port() == 0 => Err("the port must be above zero".into()),
        Ok(address) if address.ip().is_loopback() => Ok(address),
        _ => Err(
            "give a port on loopback: the link has no authentication, so other machines are \
                  reached through an SSH tunnel"
                .into(),
        ),
    }
}

fn listening_port(text: &str) -> Result<u16, String> {
    match loopback(text)? {
        address if address.ip() == Ipv4Addr::LOCALHOST => Ok(address.port()),
        _ => Err("a campaign listens on 127.0.0.1 only".into()),
    }
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    summary: Summary,
    corpus: usize,
    coverage: u64,
    total_executions: u64,
    restarts: u64,
    seed: u64,
    broker: Traffic,
    explored: Vec<Explored<'a>>,
}

#[derive(Serialize)]
struct Explored<'a> {
    target: &'a str,
    histories: u64,
    commits: u64,
    aborts: u64,
    pairs: usize,
    uncontended_sites: Vec<&'a str>,
}

impl Fuzz {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let all_cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let config = Config {
            targets: self.target_flags.targets(subjects, &self.subjects)?,
            out: self.out.folder,
            seeds: self.seeds,
            cores: self.cores.map_or_else(all_cores, usize::from),
            budget: self.limits.budget_or(Budget::default()),
            seed: self.limits.seed(),
            keep_going: self.keep_going,
            timeout: self.timeout.timeout,
            listen: self.listen,
            connect: self.connect,
        };
        let outcome = txfuzz_campaign::run(&config, &mut Display::new())?;

        // Clients that fail at the same moment mostly say the same, so the smallest speaks for them.
        let shown = if self.keep_going { usize::MAX } else { 1 };
        for (report, saved) in outcome.findings.iter().take(shown) {
            self.format.finding(&report.text, saved);
        }
        let findings = outcome.findings.iter();
        let report = Report {
            summary: Summary {
                verdict: outcome.verdict(),
                executions: outcome.executions,
                seconds: outcome.time.as_secs_f64(),
                findings: findings
                    .map(|(report, to)| FindingSummary::reported(report, to))
                    .collect(),
            },
            corpus: outcome.corpus,
            coverage: outcome.coverage,
            total_executions: outcome.total_executions,
            restarts: outcome.restarts,
            seed: config.seed,
            broker: outcome.traffic,
            explored: outcome
                .surveys
                .iter()
                .map(|(label, survey)| Explored::new(label, survey))
                .collect(),
        };
        if outcome.findings.is_empty() {
            report
                .explored
                .iter()
                .for_each(|explored| self.format.text(explored));
        }
        let (summary, corpus) = (&report.summary, grouped(report.corpus as u64));
        self.format.text(format_args!(
            "{summary}, corpus {corpus}, seed {}",
            config.seed
        ));
        self.format.result(&report)?;
        Ok(outcome.verdict().into())
    }
}

impl<'a> Explored<'a> {
    fn new(target: &'a str, survey: &'a Survey) -> Self {
        Self {
            target,
            histories: survey.histories(),
            commits: survey.commits,
            aborts: survey.aborts,
            pairs: survey.pairs(),
            uncontended_sites: survey.uncontended_sites().collect(),
        }
    }
}

impl std::fmt::Display for Explored<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let share = |count: u64| 100.0 * count as f64 / (self.commits + self.aborts).max(1) as f64;
        writeln!(
            f,
            "{}\n  about {} distinct histories; {:.0}% commits, {:.0}% aborts; {} write-read pairs",
            self.target,
            grouped(self.histories),
            share(self.commits),
            share(self.aborts),
            self.pairs
        )?;
        let sites = match &self.uncontended_sites[..] {
            [] => "every site that ran was contended".into(),
            sites => format!("never contended: {}", sites.join(", ")),
        };
        let options = textwrap::Options::new(100)
            .initial_indent("  ")
            .subsequent_indent("    ");
        f.write_str(&textwrap::fill(&sites, options))
    }
}
