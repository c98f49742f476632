//! What decides who runs next.

use txfuzz_subject::Thread;

/// What decides. An execution goes through these in order, and ends `Alone` again.
#[derive(Clone, Copy, Default)]
pub(crate) enum Mode {
    /// Only the main thread runs.
    #[default]
    Alone,
    /// The policy.
    Steered,
    /// A lasso.
    Looping(Looping),
    /// Round robin in ever longer turns. It takes over from a policy that lets nothing end, so that
    /// an unfair schedule is never blamed on the structure.
    Fair { turn: u32, left: u32 },
}

impl Mode {
    pub const FAIR: Self = Self::Fair { turn: 64, left: 64 };
}

/// Why shuttle is asking for the next task.
#[derive(Clone, Copy, Default)]
pub(crate) enum Handover {
    /// One of its own primitives has come to a scheduling point.
    #[default]
    Unasked,
    /// The current thread has announced its next step, or has ended.
    Decide,
    /// The choice has been made.
    Go(Thread),
}

/// How far a lasso has got.
#[derive(Clone, Copy, Default)]
pub(crate) struct Looping {
    /// Turns completed.
    pub turns: usize,
    /// Aborts in this turn.
    pub aborts: u32,
}
