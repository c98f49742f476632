//! The destructor of an object in a `std::sync::Arc` happens after all that its other owners did.
//!
//! The simulator does not see those counts, so on weak memory it would hand such a destructor stale
//! values that no machine can. It recognises one by its stack, and lets it see everything.

use std::backtrace::Backtrace;

use rustc_hash::FxHashMap;
use txfuzz_subject::SiteHash;

/// The answer for each line and depth of stack, since a backtrace is slow.
#[derive(Default)]
pub(crate) struct ArcFrames(FxHashMap<(SiteHash, usize), bool>);

impl ArcFrames {
    pub fn is_in_destructor(&mut self, path: (SiteHash, usize)) -> bool {
        *self.0.entry(path).or_insert_with(is_on_stack)
    }
}

fn is_on_stack() -> bool {
    let frames = Backtrace::force_capture().to_string();
    let is_last_drop = |line: &&str| line.contains("sync::Arc") && line.contains("drop_slow");
    // Those of `txfuzz_sync::counted` synchronise by their own steps.
    frames.lines().filter(is_last_drop).count() > frames.matches("drop_counted_share").count()
}

/// Where the caller's stack ends.
#[inline(always)]
pub(crate) fn stack_top() -> usize {
    let here = 0_u8;
    std::hint::black_box(&raw const here).addr()
}
