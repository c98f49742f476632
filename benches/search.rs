//! The time to the first finding: guided against the best of plain shuttle's schedulers.
//!
//! `cargo bench --bench search -- [CAP_SECONDS [FLAW...]]`. Each flaw runs on the first subject that
//! lists it. Time is this thread's processor time, so that other load on the machine does not count.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Mutex;
use std::time::Duration;

use txfuzz_search::{Budget, Guidance, Sampler, Search, Signal, Signals, Tactic, guided, sample};
use txfuzz_sim::Tester;
use txfuzz_subject::Target;

const SEEDS: u64 = 20;
/// The search was tuned on other seeds than the twenty from here.
const FIRST_SEED: u64 = 41;
const HARDEST: usize = 10;
const DEFAULT_CAP: f64 = 25.0;
const SAMPLERS: [Sampler; 5] = [
    Sampler::Random,
    Sampler::Pct { depth: 2 },
    Sampler::Pct { depth: 3 },
    Sampler::Pct { depth: 4 },
    Sampler::Pct { depth: 5 },
];

#[derive(Clone, Copy)]
enum Strategy {
    Guided(Guidance),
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

/// A time to a finding, or a lower bound of it.
#[derive(Clone, Copy)]
struct Time {
    seconds: f64,
    is_bound: bool,
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.is_bound { "> " } else { "" };
        write!(f, "{sign}{:.1}", self.seconds * 1e3)
    }
}

/// A ratio of times, with the ways in which bounds may have bent it.
#[derive(Clone, Copy)]
struct Ratio {
    value: f64,
    may_be_more: bool,
    may_be_less: bool,
}

impl Ratio {
    fn of(above: Time, below: Time) -> Self {
        Self {
            value: above.seconds / below.seconds,
            may_be_more: above.is_bound,
            may_be_less: below.is_bound,
        }
    }

    fn geometric_mean(ratios: &[Self]) -> Self {
        let logs = ratios.iter().map(|ratio| ratio.value.ln());
        Self {
            value: (logs.sum::<f64>() / ratios.len() as f64).exp(),
            may_be_more: ratios.iter().any(|ratio| ratio.may_be_more),
            may_be_less: ratios.iter().any(|ratio| ratio.may_be_less),
        }
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = match (self.may_be_more, self.may_be_less) {
            (false, false) => "",
            (true, false) => "> ",
            (false, true) => "< ",
            (true, true) => "? ",
        };
        write!(f, "{sign}{:.2}", self.value)
    }
}

fn trial(target: &Target, strategy: Strategy, seed: u64, cap: f64) -> Time {
    let budget = Budget {
        runs: None,
        time: Some(Duration::from_secs_f64(cap)),
    };
    let (mut tester, started) = (Tester::new(target).unwrap(), processor_time());
    let search: Search = match strategy {
        Strategy::Guided(guidance) => guided(&mut tester, guidance, seed, budget).unwrap(),
        Strategy::Plain(sampler) => sample(&mut tester, None, sampler, seed, budget).unwrap(),
    };
    Time {
        seconds: processor_time() - started,
        is_bound: search.failure.is_none(),
    }
}

fn median(target: &Target, strategy: Strategy, cap: f64) -> Time {
    let half = SEEDS as usize / 2;
    let mut trials: Vec<Time> = Vec::new();
    for seed in FIRST_SEED..FIRST_SEED + SEEDS {
        let misses = trials.iter().filter(|trial| trial.is_bound);
        if misses.clone().count() > half {
            // The remaining seeds cannot bring the median under the cap.
            return Time {
                seconds: misses.map(|miss| miss.seconds).fold(cap, f64::min),
                is_bound: true,
            };
        }
        trials.push(trial(target, strategy, seed, cap));
    }
    trials.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Time {
        seconds: f64::midpoint(trials[half - 1].seconds, trials[half].seconds),
        // Under load the cap comes after less processor time, so a miss can sort below the middle.
        is_bound: trials[..=half].iter().any(|trial| trial.is_bound),
    }
}

/// Searches, one after another, on seeds that the medians do not use.
struct Series {
    seconds: f64,
    findings: u64,
}

impl Series {
    /// Ends after [`SEEDS`] findings, or after `time`.
    fn run(target: &Target, strategy: Strategy, time: f64) -> Self {
        let (mut seconds, mut findings) = (0.0, 0);
        while seconds < time && findings < SEEDS {
            let trial = trial(target, strategy, 1000 + findings, time - seconds);
            seconds += trial.seconds;
            if trial.is_bound {
                break;
            }
            findings += 1;
        }
        Self { seconds, findings }
    }

    fn rate(&self) -> f64 {
        self.findings as f64 / self.seconds
    }

    fn mean(&self) -> Time {
        Time {
            seconds: self.seconds / self.findings.max(1) as f64,
            is_bound: self.findings == 0,
        }
    }
}

/// The scheduler that finds the flaw most often in a pilot, and its name. That ends in `?` if the
/// pilot found too little to tell.
fn best_sampler(target: &Target, cap: f64) -> (Sampler, String) {
    let best_in = |time| {
        let pilot = |sampler| (sampler, Series::run(target, Strategy::Plain(sampler), time));
        let pilots = SAMPLERS.into_iter().map(pilot);
        // Of equals the last wins: where the pilot finds nothing, the deepest PCT.
        let best = pilots.max_by(|a, b| a.1.rate().total_cmp(&b.1.rate()));
        best.map(|(sampler, pilot)| (sampler, pilot.findings >= 3))
            .unwrap()
    };
    let (sampler, is_clear) = match best_in(cap / 8.0) {
        (_, false) => best_in(1.5 * cap),
        clear => clear,
    };
    let doubt = if is_clear { "" } else { "?" };
    let name = match sampler {
        Sampler::Random => format!("random{doubt}"),
        Sampler::Pct { depth } => format!("pct {depth}{doubt}"),
    };
    (sampler, name)
}

/// Maps `items` on all cores, and keeps their order.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
    let jobs = Mutex::new(items.iter().zip(&mut results));
    let next_job = || jobs.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some((item, result)) = next_job() {
                    *result = Some(work(item));
                }
            });
        }
    });
    results.into_iter().flatten().collect()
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

struct Row {
    target: Target,
    plain: Time,
    guided: Time,
}

impl Row {
    /// Prints it too.
    fn measure(target: Target, cap: f64) -> Self {
        let (sampler, name) = best_sampler(&target, cap);
        let plain = median(&target, Strategy::Plain(sampler), cap);
        let guided = median(&target, Strategy::Guided(Guidance::default()), cap);
        let (flaw, ratio) = (target.flaw().unwrap().name(), Ratio::of(plain, guided));
        println!("| `{flaw}` | {name} | {plain} | {guided} | {ratio} |");
        Self {
            target,
            plain,
            guided,
        }
    }

    fn is_much_slower(&self) -> bool {
        self.guided.seconds > (2.0 * self.plain.seconds).max(self.plain.seconds + 0.05)
    }
}

/// Switches each part of the search off in turn. Medians would take too long, so it compares means.
fn ablate(rows: &[Row], cap: f64) {
    let means = |guidance, time| -> Vec<Time> {
        let series = |row: &Row| Series::run(&row.target, Strategy::Guided(guidance), time);
        in_parallel(rows, |row| series(row).mean())
    };
    let tactics = Tactic::ALL.map(|each| (format!("{each:?}"), Guidance::default().without(each)));
    let signals =
        Signal::ALL.map(|each| (format!("{each:?}"), Signals::default().without(each).into()));
    let no_signals = Signal::ALL
        .into_iter()
        .fold(Signals::default(), Signals::without);
    let switches = tactics.into_iter().chain(signals);

    println!(
        "\n| Switched off | Mean time, against all on | Slowed most | By |\n|---|--:|---|--:|"
    );
    let all_on = means(Guidance::default(), cap / 2.0);
    for (name, guidance) in switches.chain([("All signals".into(), no_signals.into())]) {
        let times = means(guidance, cap / 5.0).into_iter().zip(&all_on);
        let ratios: Vec<_> = times.map(|(off, &on)| Ratio::of(off, on)).collect();
        let worst = rows
            .iter()
            .zip(&ratios)
            .max_by(|a, b| a.1.value.total_cmp(&b.1.value));
        let (row, most) = worst.expect("no flaw has that name");
        let (mean, flaw) = (
            Ratio::geometric_mean(&ratios),
            row.target.flaw().unwrap().name(),
        );
        println!("| {name} | {mean} | `{flaw}` | {most} |");
    }
}

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let cap = arguments
        .first()
        .map_or(DEFAULT_CAP, |cap| cap.parse().expect("a number of seconds"));
    println!("| Flaw | Best baseline | Baseline, ms | Guided, ms | Ratio |\n|---|---|--:|--:|--:|");
    let targets = mutants(arguments.get(1..).unwrap_or_default());
    let mut rows = in_parallel(&targets, |target| Row::measure(target.clone(), cap));

    let slower = rows.iter().filter(|row| row.is_much_slower());
    let slower: Vec<_> = slower.map(|row| row.target.label()).collect();
    println!("\nOver 2 times and 50 ms slower: {slower:?}");
    rows.sort_by(|a, b| b.plain.seconds.total_cmp(&a.plain.seconds));
    rows.truncate(HARDEST);
    let ratios: Vec<_> = rows
        .iter()
        .map(|row| Ratio::of(row.plain, row.guided))
        .collect();
    println!(
        "Geometric mean of the ratio on the {} hardest for the baseline: {}",
        rows.len(),
        Ratio::geometric_mean(&ratios)
    );
    ablate(&rows, cap);
}
