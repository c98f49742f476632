//! One module for each command.

mod check;
mod corpus;
mod exhaustive;
mod fuzz;
mod list;
mod mutants;
mod replay;
mod report;
mod stress;
mod test;

use txfuzz_subject::SubjectEntry;

use crate::output::Status;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the subjects, the condition that each claims, and its flaws
    List(list::List),
    /// Run a coverage-guided campaign on all cores; the same --out resumes it
    Fuzz(fuzz::Fuzz),
    /// Run one scenario, or generated ones, under one of shuttle's schedulers
    Test(test::Test),
    /// Inject each flaw in turn, and see whether and how soon it is caught
    Mutants(mutants::Mutants),
    /// Rerun reproducers or cargo-fuzz artifacts, and explain them
    Replay(replay::Replay),
    /// Judge recorded histories, and explain each violation
    Check(check::Check),
    /// Minimise and merge corpora, and move inputs to and from cargo fuzz
    #[command(subcommand)]
    Corpus(corpus::Corpus),
    /// Run a subject on real threads, for 20 s by default, and check every history
    Stress(stress::Stress),
    /// Write DIR/report.html for a campaign, a run of mutants, or any folder of findings
    Report(report::Report),
    #[command(hide = true)]
    StressWorker(stress::Worker),
}

impl Command {
    pub fn run(self, subjects: &[SubjectEntry]) -> anyhow::Result<Status> {
        match self {
            Self::List(command) => command.run(subjects),
            Self::Fuzz(command) => command.run(subjects),
            Self::Corpus(command) => command.run(subjects),
            Self::Test(command) => command.run(subjects),
            Self::Mutants(command) => command.run(subjects),
            Self::Replay(command) => command.run(subjects),
            Self::Check(command) => command.run(subjects),
            Self::Stress(command) => command.run(subjects),
            Self::Report(command) => command.run(subjects),
            Self::StressWorker(command) => command.run(subjects),
        }
    }
}
