//! Coverage-guided campaigns on many cores. This is a part of `txfuzz-cli`, and no public API.
//!
//! A campaign is a supervisor and one client process per core. The clients run the subjects, each
//! with one guided search per target. The supervisor never does, so no subject can take it down: it
//! is LibAFL's broker, restarts clients, and alone writes to the campaign's folder.

mod causes;
mod client;
mod config;
mod corpus;
mod engine;
mod folder;
mod link;
mod message;
mod observer;
mod process;
mod shared;
mod supervisor;
mod wear;

use txfuzz_subject::Error;

pub use self::config::Config;
pub use self::corpus::minimize;
pub use self::link::LinkNews;
pub use self::message::Report;
pub use self::observer::{Observer, Progress, Summary, Traffic};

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
