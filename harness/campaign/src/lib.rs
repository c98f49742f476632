//! Coverage-guided campaigns on many cores. This is a part of `txfuzz-cli`, and no public API.
//!
//! A campaign is a supervisor and one client process per core. The clients run the subjects, each
//! with one guided search per target. The supervisor never does, so no subject can take it down: it
//! is LibAFL's broker, restarts clients, and alone writes to the campaign's folder.

mod causes;
mod client;
mod corpus;
mod engine;
mod folder;
mod link;
mod message;
mod process;
mod shared;
mod supervisor;
mod wear;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use txfuzz_explore::Error;
use txfuzz_explore::engine::{Budget, Target};

pub use corpus::minimize;
pub use link::LinkNews;
pub use message::Report;
pub use supervisor::{Observer, Progress, Summary, Traffic};

/// What a campaign is to do.
#[derive(Clone, Debug)]
pub struct Config {
    /// What it shares its time among.
    pub targets: Vec<Target>,
    /// Its folder, which it resumes from.
    pub out: PathBuf,
    /// Folders of further inputs to start from.
    pub seeds: Vec<PathBuf>,
    /// How many clients.
    pub cores: usize,
    /// When it ends.
    pub budget: Budget,
    /// Where chance comes from.
    pub seed: u64,
    /// Whether it goes on after a finding.
    pub keep_going: bool,
    /// How long one execution may take.
    pub timeout: Duration,
    /// A loopback port on which other campaigns may join this one.
    pub listen: Option<u16>,
    /// A campaign to join.
    pub connect: Option<SocketAddr>,
}

/// Runs a campaign.
///
/// The clients are this program, started again with the same arguments. They must come to this
/// call with the same targets and without side effects, and for them it does not return.
pub fn run(config: &Config, observer: &mut dyn Observer) -> Result<Summary, Error> {
    match client::Assignment::from_environment() {
        Some(assignment) => client::run(config, &assignment),
        None => supervisor::run(config, observer),
    }
}

fn libafl_error(error: libafl_bolts::Error) -> Error {
    Error::Usage(format!("LibAFL failed: {error}"))
}
