//! Steers the real executions of the search over states.

use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use txfuzz_sim::{Choice, Policy, Step};
use txfuzz_subject::Thread;

/// Takes the steps of a path, and goes on at random.
pub(crate) struct Route {
    path: Vec<Thread>,
    rng: SmallRng,
    /// A thread is drawn afresh at one step in this many.
    stride: u32,
}

impl Route {
    pub fn new(path: &[Thread], seed: u64) -> Self {
        let mut rng = SmallRng::seed_from_u64(seed);
        Self {
            path: path.to_vec(),
            stride: 1 << rng.random_range(0..5),
            rng,
        }
    }
}

impl Policy for Route {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        let wanted = self.path.get(choice.steps.len()).copied().or_else(|| {
            let switches = self.rng.random_ratio(1, self.stride);
            switches.then(|| choice.enabled.iter().choose(&mut self.rng))?
        });
        let wanted = wanted.filter(|&thread| choice.enabled.contains(thread));
        wanted.unwrap_or_else(|| choice.without_preemption())
    }

    fn lag(&mut self, _: &Step) -> u8 {
        0
    }

    fn needs_trail(&self) -> bool {
        true
    }
}
