//! The destructor of an object in a `std::sync::Arc` happens after all that its other owners did.
//!
//! The simulator does not see those counts, so on weak memory it would hand such a destructor stale
//! values that no machine can. It recognises one by its stack, and lets it see everything.

use std::backtrace::Backtrace;

use rustc_hash::FxHashMap;

use super::Machine;
use super::step::{Effects, SiteHash};

/// The answer for each line and depth of stack, since a backtrace is slow.
#[derive(Default)]
pub(super) struct ArcFrames(FxHashMap<(SiteHash, usize), bool>);

fn is_on_stack() -> bool {
    let frames = Backtrace::force_capture().to_string();
    let is_last_drop = |line: &&str| line.contains("sync::Arc") && line.contains("drop_slow");
    // Those of `txfuzz_sync::counted` synchronise by their own steps.
    frames.lines().filter(is_last_drop).count() > frames.matches("drop_counted_share").count()
}

/// Where the caller's stack ends.
#[inline(always)]
pub(super) fn stack_top() -> usize {
    let here = 0_u8;
    std::hint::black_box(&raw const here).addr()
}

impl Machine {
    /// Says whether the current thread is in such a destructor.
    #[cold]
    #[inline(never)]
    pub(super) fn synchronise_if_in_std_arc(&mut self) -> bool {
        let depth = self.me().stack_base.wrapping_sub(stack_top());
        let path = (self.step().site_hash(), depth);
        let is_inside = *self.arc_frames.0.entry(path).or_insert_with(is_on_stack);
        if is_inside {
            self.weak.see_everything(self.current);
            self.step().effects.add(Effects::SEES_EVERYTHING);
        }
        is_inside
    }
}
