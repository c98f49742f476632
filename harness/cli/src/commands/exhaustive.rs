//! `test --scheduler exhaustive`: its bounds, and what it says of them.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::value_parser;
use serde::Serialize;
use txfuzz_exhaust::{Bounds, Space, exhaust};
use txfuzz_search::{Budget, Search};
use txfuzz_sim::Tester;
use txfuzz_subject::Scenario;

use crate::options::Limits;
use crate::output::grouped;

const DEFAULT_BUDGET: Budget = Budget {
    runs: None,
    time: Some(Duration::from_secs(600)),
};

#[derive(clap::Args)]
#[command(next_help_heading = "Exhaustive search")]
pub struct Exhaustive {
    /// Only schedules with at most this many switches inside transactions [default: any]
    #[arg(long, value_name = "N")]
    max_preemptions: Option<usize>,

    /// Run every schedule, even of a subject whose states could be searched instead
    #[arg(long)]
    pub stateless: bool,

    /// Without a scenario: the threads of each program [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=8))]
    threads: Option<u8>,

    /// The most keys, or variables [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=6))]
    keys: Option<u8>,

    /// The most transactions of a thread [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    transactions: Option<u8>,

    /// The most operations of a transaction [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..))]
    operations: Option<u8>,

    /// The most operations of the set-up [default: 1, or 0 for a memory]
    #[arg(long, value_name = "N")]
    setup: Option<u8>,
}

/// What an exhaustive search covered.
#[derive(Serialize, serde::Deserialize)]
pub struct Reach {
    exhausted: bool,
    bounds: String,
    /// Whether a bound of the search's own left out more than idle turns of wait loops.
    cut: bool,
    programs: u64,
    schedules: u64,
    states: u64,
    histories: u64,
}

impl Exhaustive {
    fn program_bounds(&self) -> [Option<u8>; 5] {
        [
            self.threads,
            self.keys,
            self.transactions,
            self.operations,
            self.setup,
        ]
    }

    pub fn is_unused(&self) -> bool {
        self.max_preemptions.is_none() && !self.stateless && self.program_bounds() == [None; 5]
    }

    pub fn search(
        &self,
        tester: &mut Tester,
        scenario: Option<&Scenario>,
        seed: u64,
        limits: Limits,
    ) -> Result<(Search, Reach)> {
        ensure!(
            scenario.is_none() || self.program_bounds() == [None; 5],
            "a scenario is one program, so it takes no bounds on programs"
        );
        let default = Bounds::default_for(tester.target().entry());
        let bounds = Bounds {
            threads: self.threads.map_or(default.threads, usize::from),
            keys: self.keys.map_or(default.keys, usize::from),
            transactions: self.transactions.map_or(default.transactions, usize::from),
            operations: self.operations.map_or(default.operations, usize::from),
            setup: self.setup.map_or(default.setup, usize::from),
        };
        let (space, programs) = match scenario {
            Some(scenario) => (Space::Scenario(scenario), "this scenario".into()),
            None => (Space::Programs(bounds), bounds.to_string()),
        };
        let preemptions = match self.max_preemptions {
            Some(most) => format!("up to {most} preemption(s)"),
            None => "any number of preemptions".into(),
        };
        let memory = tester.target().memory();
        let budget = limits.budget_or(DEFAULT_BUDGET);
        let (search, extent) = exhaust(tester, space, self.max_preemptions, seed, budget)?;
        let trust = match extent.states {
            0 => "",
            _ => "; states as the structure's recaps describe them",
        };
        let cuts = extent.cuts.describe().into_iter();
        let cuts: String = cuts.map(|clause| clause + "; ").collect();
        let reach = Reach {
            cut: extent.cuts.is_lossy(),
            exhausted: extent.exhausted,
            bounds: format!(
                "{programs}; {preemptions}; {memory} memory; {cuts}no switch \
                 inside std's own primitives, such as its Arc; the \
                 structure's random choices as drawn from seed {seed}{trust}"
            ),
            programs: extent.programs,
            schedules: extent.schedules,
            states: extent.states,
            histories: extent.histories,
        };
        Ok((search, reach))
    }
}

impl fmt::Display for Reach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [programs, schedules, histories] =
            [self.programs, self.schedules, self.histories].map(grouped);
        let state = if self.exhausted {
            "exhausted"
        } else {
            "not exhausted"
        };
        write!(f, "{state}: {programs} program(s), {schedules} schedules, ")?;
        if self.states > 0 {
            write!(f, "{} states, ", grouped(self.states))?;
        }
        writeln!(f, "{histories} distinct histories")?;
        let bounds = format!("bounds: {}. Nothing is claimed beyond them.", self.bounds);
        f.write_str(&textwrap::fill(&bounds, 100))
    }
}
