//! Keeps a subject that hangs or crashes from taking its search along.
//!
//! A tester writes each execution into a [`BlackBox`] before it runs. Whoever outlives the tester
//! reads from that the input to blame, and [`Isolation`] makes an ordinary finding of it.

#![cfg_attr(not(unix), allow(dead_code))]

mod black_box;
mod recorder;
mod stopwatch;
mod trace;

pub use black_box::BlackBox;
pub(crate) use black_box::Stage;
pub use recorder::Recorder;
pub use stopwatch::Stopwatch;
pub(crate) use trace::Tracer;

std::cfg_select! {
    unix => {
        mod child;
        mod forked;
        mod mapping;
        pub mod process;
        mod watchdog;

        pub use forked::{Isolation, Searched};
        pub(crate) use watchdog::watched;
    }
    _ => {
        /// Without `fork`, nobody could tell where a subject hangs.
        pub(crate) fn watched<T>(
            target: &crate::Target,
            _: std::time::Duration,
            _: impl FnOnce(crate::Finding) -> String,
            work: impl FnOnce(&mut crate::Tester) -> Result<T, crate::Error>,
        ) -> Result<T, crate::Error> {
            work(&mut crate::Tester::new(target)?)
        }
    }
}
