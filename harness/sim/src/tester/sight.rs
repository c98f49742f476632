//! Refuses a subject whose operations the simulator cannot see into.

use rand::SeedableRng;
use rand::rngs::SmallRng;
use txfuzz_subject::{Error, Generator, Input};

use crate::tester::Tester;

/// A search that has shown nothing ends here, whatever its budget. By then it has met the faults
/// that need no interleaving.
const MOST_BLIND_RUNS: u64 = 100_000;

/// How many generated scenarios get the chance to show an access.
const PROBES: usize = 200;

impl Tester {
    /// Fails if a pass would say nothing, because no operation takes a step. It may run further
    /// executions to find that out.
    pub fn vouch(&mut self) -> Result<(), Error> {
        if self.has_seen_inside {
            return Ok(());
        }
        // The scenarios so far may have lacked the operations that do.
        let mut rng = SmallRng::seed_from_u64(0);
        let mut generator = Generator::new(&self.target.entry.vocabulary);
        let mut input = Input::default();
        for _ in 0..PROBES {
            generator.fill(&mut input.scenario, &mut rng);
            self.simulate_input(&input)?;
            if self.last().is_revealing() {
                self.has_seen_inside = true;
                return Ok(());
            }
        }
        Err(Error::Usage(format!(
            "the operations of {} use no atomic and no lock of txfuzz_sync or shuttle::sync, so \
             they are never interleaved and a pass would say nothing. Build it on those, or test \
             it on real threads with `stress` or Test::on_real_threads",
            self.target.entry.name
        )))
    }

    /// Whether an execution has taken a step inside an operation, or has failed.
    pub fn has_seen_inside(&self) -> bool {
        self.has_seen_inside
    }

    pub(crate) fn end_blind_search(&mut self) -> Result<(), Error> {
        match self.executions {
            MOST_BLIND_RUNS.. => self.vouch(),
            _ => Ok(()),
        }
    }
}
