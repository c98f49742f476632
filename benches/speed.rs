//! Checked executions per second on one core, as a share of bare shuttle's.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::SmallRng;
use shuttle::scheduler::RandomScheduler;
use shuttle::sync::atomic::{AtomicUsize, Ordering};
use txfuzz_search::{Coverage, Mutator};
use txfuzz_sim::{Outcome, Tester};
use txfuzz_subject::{Input, Target};

const THREADS: usize = 3;
const INPUTS: usize = 1000;
/// The two sides take turns, and the best turn of each counts, so that noise hits neither alone.
const TURNS: usize = 12;

/// Generated scenarios under random schedules, as a campaign makes them.
fn inputs(target: &Target) -> Vec<Input> {
    let (mut mutator, mut rng) = (Mutator::new(target), SmallRng::seed_from_u64(1));
    let generated = std::iter::repeat_with(|| {
        let mut input = Input::default();
        mutator.generate(&mut input, &mut rng);
        input
    });
    generated
        .filter(|input| input.threads() == THREADS)
        .take(INPUTS)
        .collect()
}

/// With set-up, read-back, checker and coverage. Also returns the mean of the threads' steps.
fn checked(tester: &mut Tester, inputs: &[Input]) -> (Duration, usize) {
    let (started, mut coverage, mut steps) = (Instant::now(), Coverage::default(), 0);
    for input in inputs {
        assert_eq!(tester.run(input).unwrap(), Outcome::Pass);
        black_box(coverage.of(tester));
        steps += tester.steps();
    }
    (started.elapsed(), steps / inputs.len())
}

/// One `Runner`, as many scheduling points, and nothing recorded.
fn bare(steps: usize) -> Duration {
    let mut config = shuttle::Config::new();
    config.stack_size = 1 << 16;
    let started = Instant::now();
    shuttle::Runner::new(RandomScheduler::new_from_seed(1, INPUTS), config).run(move || {
        let word = Arc::new(AtomicUsize::new(0));
        let threads = [(); THREADS].map(|()| {
            let word = Arc::clone(&word);
            shuttle::thread::spawn(move || {
                (0..steps / THREADS).for_each(|_| _ = word.load(Ordering::SeqCst))
            })
        });
        threads
            .into_iter()
            .for_each(|thread| thread.join().unwrap());
    });
    started.elapsed()
}

fn main() {
    println!(
        "| Subject | Steps | Checked executions/s | Bare shuttle/s | Share |\n|---|--:|--:|--:|--:|"
    );
    for entry in txfuzz_structures::subjects()
        .iter()
        .filter(|entry| !entry.is_meant_to_fail())
    {
        let target = Target::new(entry);
        let (inputs, mut tester) = (inputs(&target), Tester::new(&target).unwrap());
        let (mut ours, mut theirs, mut steps) = (Duration::MAX, Duration::MAX, 0);
        for _ in 0..TURNS {
            let turn = checked(&mut tester, &inputs);
            (ours, steps) = (ours.min(turn.0), turn.1);
            theirs = theirs.min(bare(steps));
        }
        let [ours, theirs] = [ours, theirs].map(|time| INPUTS as f64 / time.as_secs_f64());
        println!(
            "| `{}` | {steps} | {ours:.0} | {theirs:.0} | {:.2} |",
            entry.name(),
            ours / theirs
        );
    }
}
