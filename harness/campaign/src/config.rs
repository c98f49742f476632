//! What a campaign is to do.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use txfuzz_search::Budget;
use txfuzz_subject::Target;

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
