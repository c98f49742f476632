//! The checker's speed: `cargo bench --bench check [-- short|scale|shapes]`.

mod workload;

use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use txfuzz_check::{Checker, Condition, Event, History, Verdict};
use workload::Shape;

fn main() {
    if let Ok(request) = std::env::var(ONE_RUN) {
        return one_run(&request);
    }
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| !arg.starts_with('-'))
        .collect();
    for (name, run) in [
        ("short", short as fn()),
        ("scale", scale),
        ("shapes", shapes),
    ] {
        if wanted.is_empty() || wanted.iter().any(|arg| arg == name) {
            run();
            println!();
        }
    }
}

/// The least of several timings, which is the one least disturbed.
fn fastest(runs: usize, mut work: impl FnMut()) -> Duration {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    (0..runs).map(time).min().expect("there is a run")
}

/// What the fuzzer does: one history and one checker, used again and again.
fn short() {
    println!("10 transactions of 1 to 6 operations on 3 threads, opacity");
    for models in ["set", "map", "queue", "memory", "queue+map"] {
        let histories: Vec<History> = (0..256)
            .map(|seed| Shape::new(models, 3, 4, None, 6).generate(10, seed, None).0)
            .collect();
        let (mut reused, mut checker) = (histories[0].clone(), Checker::new(Condition::Opacity));
        let mut time = |checks: bool| {
            let all = fastest(200, || {
                for history in &histories {
                    reused.clear();
                    for (thread, event) in history.events() {
                        reused
                            .push(thread, Event::cloned(event))
                            .expect("it was pushed before");
                    }
                    assert!(
                        !checks || matches!(checker.check(black_box(&reused)), Ok(Verdict::Pass))
                    );
                }
            });
            all / histories.len() as u32
        };
        let (recording, both) = (time(false), time(true));
        println!(
            "{models:10} record {recording:>8.2?}   check {:>8.2?}",
            both.saturating_sub(recording)
        );
    }
}

const LARGE: [Shape; 3] = [
    Shape::new("memory", 8, 1000, None, 4),
    Shape::new("map", 8, 64, None, 4),
    Shape::new("set", 8, 16, None, 4),
];

/// Tells a process to time one long history: the index of its shape, its length, and whether a
/// result is wrong. A process of its own starts with no memory in hand, as a user's does.
const ONE_RUN: &str = "TXFUZZ_BENCH_RUN";

/// Judges and explains, insists on the verdict and the culprit, and prints seconds and peak KiB.
fn one_run(request: &str) {
    let numbers: Vec<usize> = request
        .split(' ')
        .map(|word| word.parse().expect("a number"))
        .collect();
    let (history, wrong) = LARGE[numbers[0]].generate(
        numbers[1],
        1,
        (numbers[2] == 1).then_some(numbers[1] - 1000),
    );
    let before = cpu_time();
    let elapsed = fastest(1, || {
        let judgement = Checker::new(Condition::Opacity)
            .judge(&history)
            .expect("opacity applies");
        match (wrong, judgement.explanation()) {
            (Some(wrong), Some(explanation)) => {
                assert!(explanation.culprits().contains(&wrong), "{explanation}")
            }
            _ => assert_eq!((judgement.verdict(), wrong), (Verdict::Pass, None)),
        }
    });
    let time = before
        .zip(cpu_time())
        .map_or(elapsed, |(before, after)| after - before);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    print!("{} {}", time.as_secs_f64(), peak.unwrap_or("NaN"));
}

/// The time that this thread has run, which other processes do not add to. Linux only.
fn cpu_time() -> Option<Duration> {
    // Yielding brings the figure up to date.
    std::thread::yield_now();
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    figures
        .split(' ')
        .next()?
        .parse()
        .ok()
        .filter(|&nanoseconds| nanoseconds > 0)
        .map(Duration::from_nanos)
}

/// The least time of several runs, and their peak memory in MiB.
fn measure(shape: usize, length: usize, wrong: bool) -> (f64, f64) {
    let run = |_| {
        let mut command = Command::new(std::env::current_exe().expect("the benchmark has a path"));
        let output = command
            .env(ONE_RUN, format!("{shape} {length} {}", u8::from(wrong)))
            .output()
            .expect("it can run itself");
        let text = String::from_utf8_lossy(&output.stdout);
        let figures = text
            .split_once(' ')
            .and_then(|(time, peak)| time.parse::<f64>().ok().zip(peak.parse::<f64>().ok()));
        figures.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)))
    };
    (0..3)
        .map(run)
        .fold((f64::MAX, 0.0), |(least, most), (time, peak)| {
            (least.min(time), (peak / 1024.0).max(most))
        })
}

fn scale() {
    println!("8 threads, 1 to 4 operations, opacity; the wrong result is 1,000 from the end");
    for (index, Shape { models, .. }) in LARGE.iter().enumerate() {
        let ((tenth, _), (whole, peak)) = (
            measure(index, 100_000, false),
            measure(index, 1_000_000, false),
        );
        let (spoilt, spoilt_peak) = measure(index, 1_000_000, true);
        print!(
            "{models:7} 100,000: {tenth:.3} s   1,000,000: {whole:.2} s ({:.1}x) {peak:.0} MiB",
            whole / tenth
        );
        println!("   with a wrong result: {spoilt:.2} s {spoilt_peak:.0} MiB");
    }
}

fn shapes() {
    println!("20,000 transactions, opacity; the wrong result is in the middle");
    for shape in [
        Shape::new("set", 8, 4, None, 4),
        Shape::new("map", 64, 100, None, 4),
        Shape::new("memory", 8, 200, Some(3), 4),
        Shape::new("queue", 8, 1, None, 3),
        Shape::new("queue", 4, 1, Some(10), 2),
        Shape::new("queue+map", 8, 16, None, 4),
        Shape::new("list-append", 16, 100, None, 4),
    ] {
        let [correct, spoilt] = [None, Some(10_000)].map(|wrong_after| {
            let (history, _) = shape.generate(20_000, 1, wrong_after);
            let mut verdict = Verdict::Undecided;
            let time = fastest(3, || {
                verdict = Checker::new(Condition::Opacity)
                    .judge(&history)
                    .expect("opacity applies")
                    .verdict()
            });
            format!("{verdict:9} {time:>6.0?}")
        });
        let Shape {
            models,
            threads,
            keys,
            values,
            ..
        } = shape;
        let values = values.map_or("unique".to_owned(), |count| count.to_string());
        println!(
            "{models:12} {threads:2} threads {keys:4} keys {values:>6} values   {correct}   {spoilt}"
        );
    }
}
