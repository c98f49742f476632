//! The time to the first finding: guided against the best of plain shuttle's schedulers.
//!
//! `cargo bench --bench search -- [CAP_SECONDS [FLAW...]]`. Each flaw runs on the first subject that
//! lists it. Time is this thread's processor time, so that other load on the machine does not count.

use std::collections::BTreeSet;
use std::time::Duration;

use txfuzz_explore::engine::{Budget, Sampler, Search, Signal, Signals, Target, Tester, sample};

const SEEDS: u64 = 20;
const HARDEST: usize = 10;
const SAMPLERS: [Sampler; 5] = [
    Sampler::Random,
    Sampler::Pct { depth: 2 },
    Sampler::Pct { depth: 3 },
    Sampler::Pct { depth: 4 },
    Sampler::Pct { depth: 5 },
];

#[derive(Clone, Copy)]
enum Strategy {
    Guided(Signals),
    Plain(Sampler),
}

fn processor_time() -> f64 {
    let mut now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `now` is a valid place to write.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}

/// The seconds that a search took, and whether it found the flaw.
fn trial(target: &Target, strategy: Strategy, seed: u64, cap: f64) -> (f64, bool) {
    let budget = Budget {
        runs: None,
        time: Some(Duration::from_secs_f64(cap)),
    };
    let (mut tester, started) = (Tester::new(target).unwrap(), processor_time());
    let search: Search = match strategy {
        Strategy::Guided(signals) => {
            txfuzz_campaign::trial(tester, signals, seed, budget)
                .unwrap()
                .0
        }
        Strategy::Plain(sampler) => sample(&mut tester, None, sampler, seed, budget).unwrap(),
    };
    (processor_time() - started, search.failure.is_some())
}

/// A median. If the middle trials missed, it is only a lower bound.
#[derive(Clone, Copy)]
struct Median {
    seconds: f64,
    is_bound: bool,
}

impl std::fmt::Display for Median {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{}{:.1}",
            if self.is_bound { "> " } else { "" },
            self.seconds * 1e3
        )
    }
}

fn median(target: &Target, strategy: Strategy, cap: f64) -> Median {
    let half = SEEDS as usize / 2;
    let mut trials: Vec<(f64, bool)> = Vec::new();
    for seed in 1..=SEEDS {
        let misses = trials.iter().filter(|trial| !trial.1);
        if misses.clone().count() > half {
            // The remaining seeds cannot bring the median under the cap.
            return Median {
                seconds: misses.map(|miss| miss.0).fold(cap, f64::min),
                is_bound: true,
            };
        }
        trials.push(trial(target, strategy, seed, cap));
    }
    trials.sort_by(|a, b| a.0.total_cmp(&b.0));
    Median {
        seconds: f64::midpoint(trials[half - 1].0, trials[half].0),
        is_bound: !trials[half - 1].1 || !trials[half].1,
    }
}

/// The scheduler that finds the flaw most often in a pilot on other seeds.
fn best_sampler(target: &Target, cap: f64) -> Sampler {
    let rate = |sampler: Sampler| {
        let (mut spent, mut found, time) = (0.0, 0, cap / 3.0);
        while spent < time && found < 40 {
            let (seconds, is_found) =
                trial(target, Strategy::Plain(sampler), 1000 + found, time - spent);
            spent += seconds;
            if !is_found {
                break;
            }
            found += 1;
        }
        found as f64 / spent
    };
    // Of equals the last wins: where the pilot finds nothing, the deepest PCT.
    let rates = SAMPLERS.map(|sampler| (rate(sampler), sampler));
    rates.iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
}

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(f64::ln).sum::<f64>() / count).exp()
}

fn mutants(wanted: &[String]) -> Vec<Target> {
    let (subjects, mut seen) = (txfuzz_structures::subjects(), BTreeSet::new());
    let all = subjects.iter().flat_map(|entry| {
        entry
            .known_flaws()
            .iter()
            .map(move |flaw| (entry, flaw.name()))
    });
    all.filter(|(_, flaw)| {
        seen.insert(*flaw) && (wanted.is_empty() || wanted.iter().any(|name| name == flaw))
    })
    .map(|(entry, flaw)| Target::new(entry).with_flaw(flaw).unwrap())
    .collect()
}

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let cap = arguments
        .first()
        .map_or(5.0, |cap| cap.parse().expect("a number of seconds"));
    let mut rows = Vec::new();
    println!("| Flaw | Best baseline | Baseline, ms | Guided, ms | Ratio |\n|---|---|--:|--:|--:|");
    for target in mutants(arguments.get(1..).unwrap_or_default()) {
        let sampler = best_sampler(&target, cap);
        let plain = median(&target, Strategy::Plain(sampler), cap);
        let guided = median(&target, Strategy::Guided(Signals::default()), cap);
        let name = match sampler {
            Sampler::Random => "random".into(),
            Sampler::Pct { depth } => format!("pct {depth}"),
        };
        let flaw = target.flaw().unwrap().name();
        println!(
            "| `{flaw}` | {name} | {plain} | {guided} | {:.2} |",
            plain.seconds / guided.seconds
        );
        rows.push((target, plain, guided));
    }

    rows.sort_by(|a, b| b.1.seconds.total_cmp(&a.1.seconds));
    let is_slower = |row: &&(_, Median, Median)| {
        row.2.seconds > (2.0 * row.1.seconds).max(row.1.seconds + 0.05)
    };
    let slower: Vec<_> = rows
        .iter()
        .filter(is_slower)
        .map(|row| row.0.label())
        .collect();
    println!("\nOver 2 times and 50 ms slower: {slower:?}");
    rows.truncate(HARDEST);
    let ratio = geometric_mean(
        rows.iter()
            .map(|(_, plain, guided)| plain.seconds / guided.seconds),
    );
    println!(
        "Geometric mean of the ratio on the {} hardest for the baseline: {ratio:.2}",
        rows.len()
    );

    // Those that take seconds would take hours here.
    rows.retain(|(.., guided)| guided.seconds < cap / 8.0);
    println!(
        "\n| Switched off | Time to the first finding on {} of them, against all on |\n|---|--:|",
        rows.len()
    );
    let each = Signal::ALL.map(|signal| (signal.to_string(), Signals::default().without(signal)));
    let none = (
        "all".into(),
        Signal::ALL
            .into_iter()
            .fold(Signals::default(), Signals::without),
    );
    for (name, signals) in each.into_iter().chain([none]) {
        let slowdowns = rows.iter().map(|(target, _, guided)| {
            median(
                target,
                Strategy::Guided(signals),
                (4.0 * guided.seconds).max(0.2),
            )
            .seconds
                / guided.seconds
        });
        println!("| {name} | {:.2} |", geometric_mean(slowdowns));
    }
}
