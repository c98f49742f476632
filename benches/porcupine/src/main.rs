//! Times the checker beside `porcupine-rs` on Porcupine's own test files, parsing excluded.
//!
//! `cargo run --release --manifest-path benches/porcupine/Cargo.toml -- FOLDER`, where the folder
//! holds `jepsen/*.log` and `kv/*.txt`. Both checkers get the same operations, less those that
//! cannot matter: failed ones, and reads without a result.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::Path;
use std::time::{Duration, Instant};

use porcupine_rs::{Model, Operation, check_operations};
use txfuzz_check::{Checker, Condition, History, ModelKind, Reader, Status, Value, Verdict};

const RUNS: usize = 5;

#[derive(Clone, Debug)]
enum RegisterOp {
    Read(Option<i64>),
    Write(Option<i64>),
    /// With whether it is known to have succeeded.
    Cas(Option<i64>, Option<i64>, bool),
}

#[derive(Clone)]
struct Register;

impl Model for Register {
    type State = Option<i64>;
    type Op = RegisterOp;
    type Metadata = ();

    fn init() -> Option<i64> {
        None
    }

    fn step(&state: &Option<i64>, op: &RegisterOp) -> (bool, Option<i64>) {
        match *op {
            RegisterOp::Read(seen) => (seen == state, state),
            RegisterOp::Write(new) => (true, new),
            RegisterOp::Cas(old, new, _) if old == state => (true, new),
            RegisterOp::Cas(_, _, succeeded) => (!succeeded, state),
        }
    }
}

#[derive(Clone, Debug)]
enum KvOp {
    Get(String),
    Put(String),
    Append(String),
}

#[derive(Clone)]
struct Kv;

impl Model for Kv {
    type State = String;
    type Op = (Value, KvOp);
    type Metadata = ();

    fn partition_operations(history: &[Operation<Self>]) -> Vec<Vec<Operation<Self>>> {
        let mut by_key: BTreeMap<&Value, Vec<_>> = BTreeMap::new();
        for operation in history {
            by_key
                .entry(&operation.op.0)
                .or_default()
                .push(operation.clone());
        }
        by_key.into_values().collect()
    }

    fn init() -> String {
        String::new()
    }

    fn step(state: &String, (_, op): &Self::Op) -> (bool, String) {
        match op {
            KvOp::Get(seen) if seen == state => (true, state.clone()),
            KvOp::Get(_) => (false, String::new()),
            KvOp::Put(new) => (true, new.clone()),
            KvOp::Append(suffix) => (true, [&state[..], suffix].concat()),
        }
    }
}

/// Converts an operation's name, arguments and result.
type Convert<M> = fn(&str, &[Value], Option<&Value>) -> Option<<M as Model>::Op>;

fn register_op(name: &str, args: &[Value], result: Option<&Value>) -> Option<RegisterOp> {
    Some(match name {
        "read" => RegisterOp::Read(result?.as_int()),
        "write" => RegisterOp::Write(args[0].as_int()),
        _ => RegisterOp::Cas(args[0].as_int(), args[1].as_int(), result.is_some()),
    })
}

fn kv_op(name: &str, args: &[Value], result: Option<&Value>) -> Option<(Value, KvOp)> {
    let op = match name {
        "get" => KvOp::Get(result?.as_str()?.to_owned()),
        "put" => KvOp::Put(args[1].as_str()?.to_owned()),
        _ => KvOp::Append(args[1].as_str()?.to_owned()),
    };
    Some((args[0].clone(), op))
}

fn operations<M: Model>(history: &History, convert: Convert<M>) -> Vec<Operation<M>> {
    let effective = history
        .transactions()
        .filter(|transaction| transaction.status() != Status::Aborted);
    let converted = effective.filter_map(|transaction| {
        let op = transaction.ops().next()?;
        let name = &history.objects()[0].signatures()[op.operation()].name;
        Some(Operation {
            client_id: Some(transaction.thread()),
            call_time: transaction.begin() as i64,
            return_time: transaction.end().map_or(i64::MAX, |end| end as i64),
            op: convert(name, op.args(), op.result())?,
            metadata: None,
        })
    });
    converted.collect()
}

/// The verdict, and the least of several timings.
fn fastest(check: impl Fn() -> bool) -> (bool, Duration) {
    let time = |_| {
        let start = Instant::now();
        (check(), start.elapsed())
    };
    (0..RUNS).map(time).min().expect("there is a run")
}

/// The total times of this checker and of Porcupine on the files in `folder`.
fn race<M: Model>(
    folder: &Path,
    model: ModelKind,
    convert: Convert<M>,
) -> Result<[Duration; 2], Box<dyn Error>> {
    let (mut totals, mut files) = ([Duration::ZERO; 2], 0);
    for entry in folder
        .read_dir()
        .map_err(|error| format!("{}: {error}", folder.display()))?
    {
        let path = entry?.path();
        let history = Reader::new().model(model).read_path(&path)?;
        let operations = operations::<M>(&history, convert);
        let ours =
            fastest(
                || match Checker::new(Condition::StrictSerializability).check(&history) {
                    Ok(Verdict::Pass) => true,
                    Ok(Verdict::Violation) => false,
                    other => panic!("{}: {other:?}", path.display()),
                },
            );
        let theirs = fastest(|| check_operations(&operations));
        assert_eq!(
            ours.0,
            theirs.0,
            "the checkers disagree on {}",
            path.display()
        );
        totals = [totals[0] + ours.1, totals[1] + theirs.1];
        files += 1;
    }
    report(&format!("{files} {model} files"), totals);
    Ok(totals)
}

fn report(label: &str, [ours, theirs]: [Duration; 2]) {
    let ratio = theirs.div_duration_f64(ours);
    println!("{label:22} txfuzz {ours:>8.2?}   porcupine-rs {theirs:>8.2?}   {ratio:.1}x");
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = std::env::args_os()
        .nth(1)
        .ok_or("give the folder with Porcupine's test files")?;
    let folder = Path::new(&folder);
    let etcd = race::<Register>(&folder.join("jepsen"), ModelKind::CasRegister, register_op)?;
    let kv = race::<Kv>(&folder.join("kv"), ModelKind::Kv, kv_op)?;
    report("total", [etcd[0] + kv[0], etcd[1] + kv[1]]);
    Ok(())
}
