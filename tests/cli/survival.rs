//! A campaign that is left alone: signals, dying processes, neighbours, a full disk, and links.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Sandbox, number};

/// Waits for something that is about to happen. The limit only keeps a broken build from hanging.
#[track_caller]
fn eventually(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(
            started.elapsed() < Duration::from_secs(120),
            "it never happened"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn signal(name: &str, process: u32) {
    let mut kill = Command::new("sh");
    assert!(
        kill.args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

/// A process's parent, unless the process is dead.
fn parent_of(process: u32) -> Option<u32> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    fields
        .next()
        .filter(|&state| state != "Z")
        .and(fields.next()?.parse().ok())
}

struct Campaign(Child);

impl Campaign {
    fn start(sandbox: &Sandbox, options: &str) -> Self {
        Self::seeded(sandbox, 1, options)
    }

    fn seeded(sandbox: &Sandbox, seed: u64, options: &str) -> Self {
        let mut command = sandbox.command(&format!("fuzz --json --seed {seed} {options}"));
        Self(
            command
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }

    /// Waits until there are `count` clients.
    fn clients(&self, count: usize) -> Vec<u32> {
        let mut clients = Vec::new();
        eventually(|| {
            let names = std::fs::read_dir("/proc")
                .unwrap()
                .flatten()
                .map(|entry| entry.file_name());
            let processes = names.filter_map(|name| name.to_str()?.parse().ok());
            clients = processes
                .filter(|&process| parent_of(process) == Some(self.0.id()))
                .collect();
            clients.len() == count
        });
        clients
    }

    fn finish(&mut self, code: i32) -> Value {
        let mut text = String::new();
        self.0
            .stdout
            .take()
            .unwrap()
            .read_to_string(&mut text)
            .unwrap();
        assert_eq!(self.0.wait().unwrap().code(), Some(code), "{text}");
        serde_json::from_str(&text).unwrap()
    }

    fn stop(&mut self, name: &str, code: i32) -> Value {
        signal(name, self.0.id());
        self.finish(code)
    }
}

impl Drop for Campaign {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Waits until none of `processes` lives or has made a shared segment that does.
fn assert_no_trace_of(processes: &[u32]) {
    eventually(|| {
        let segments = std::fs::read_to_string("/proc/sysvipc/shm").unwrap();
        let mut creators = segments
            .lines()
            .filter_map(|line| line.split_whitespace().nth(4)?.parse().ok());
        processes
            .iter()
            .all(|&process| parent_of(process).is_none())
            && !creators.any(|creator: u32| processes.contains(&creator))
    });
}

const FLAWED: &str = "tdsl-queue --flaw queue-no-lock --keep-going --cores 2";

fn wait_for_a_finding(sandbox: &Sandbox, out: &str) {
    let is_shrunk = |name: &String| name.ends_with(".toml") && !name.contains("unshrunk");
    eventually(|| {
        sandbox
            .list(&format!("{out}/findings"))
            .iter()
            .any(is_shrunk)
    });
}

#[test]
fn no_signal_leaves_a_process_or_a_segment_or_loses_a_finding() {
    for name in ["INT", "TERM", "KILL"] {
        let sandbox = Sandbox::new();
        let mut campaign = Campaign::start(&sandbox, FLAWED);
        let processes = [campaign.clients(2), vec![campaign.0.id()]].concat();
        wait_for_a_finding(&sandbox, "txfuzz-out");
        match name {
            "KILL" => drop(campaign),
            _ => assert_eq!(campaign.stop(name, 1)["verdict"], "violation"),
        }
        assert_no_trace_of(&processes);
        sandbox.run("replay txfuzz-out/findings", 1);
        sandbox.run(&format!("fuzz {FLAWED} --runs 20"), 1);
    }
}

#[test]
fn a_killed_client_is_replaced_and_is_no_finding() {
    let sandbox = Sandbox::new();
    let mut campaign = Campaign::start(&sandbox, "tdsl-queue --cores 1");
    let first = campaign.clients(1);
    eventually(|| !sandbox.list("txfuzz-out/corpus/tdsl-queue").is_empty());
    signal("KILL", first[0]);
    eventually(|| campaign.clients(1) != first);
    assert_eq!(campaign.stop("INT", 0)["restarts"], 1);
    assert_no_trace_of(&[first[0], campaign.0.id()]);
}

#[test]
fn campaigns_share_a_machine_but_not_a_folder() {
    let sandbox = Sandbox::new();
    let mut first = Campaign::start(&sandbox, "tdsl-queue --cores 1");
    first.clients(1);
    sandbox.refuses(
        "fuzz tdsl-queue --runs 100",
        &["another campaign", "txfuzz-out"],
    );
    sandbox.run("fuzz tdsl-queue --runs 100 --out elsewhere", 0);
    first.stop("INT", 0);
}

#[test]
fn a_full_disk_is_an_error_that_spoils_nothing() {
    let sandbox = Sandbox::new();
    sandbox.run("fuzz tdsl-queue --cores 1 --runs 100 --seed 1", 0);
    let state = || {
        (
            sandbox.read(&"txfuzz-out/campaign.json".into()),
            sandbox.list("txfuzz-out/corpus/tdsl-queue"),
        )
    };
    let before = state();

    // With a size limit of zero, every write fails as it would on a full disk.
    let script = "trap '' XFSZ; ulimit -f 0; exec \"$0\" fuzz tdsl-queue --cores 1 --runs 5000";
    let mut limited = Command::new("sh");
    limited
        .args(["-c", script, env!("CARGO_BIN_EXE_txfuzz")])
        .current_dir(sandbox.path(""));
    let output = limited.output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write txfuzz-out/"));
    assert_eq!(state(), before);
    sandbox.run("fuzz tdsl-queue --runs 500", 0);
}

fn listener() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

/// Waits until the campaign in `to` holds all the inputs that the one in `from` holds now.
fn wait_for_inputs(sandbox: &Sandbox, from: &str, to: &str) {
    let corpus = |out| sandbox.list(&format!("{out}/corpus/tdsl-queue"));
    eventually(|| corpus(from).len() > 5);
    let mut inputs = corpus(from);
    inputs.retain(|name| name.ends_with(".toml"));
    eventually(|| {
        let held = corpus(to);
        inputs.iter().all(|name| held.contains(name))
    });
}

#[test]
fn a_link_survives_strays_and_is_made_again() {
    let (sandbox, port) = (Sandbox::new(), listener().1);
    let host = |out| {
        let host = Campaign::start(
            &sandbox,
            &format!("tdsl-queue --cores 1 --out {out} --listen {port}"),
        );
        host.clients(1);
        host
    };
    let first = host("first");
    let stray = |bytes: &[u8]| {
        let mut stray = TcpStream::connect(("127.0.0.1", port)).unwrap();
        stray.write_all(bytes).unwrap();
        stray
    };
    let _open = [stray(b""), stray(&[0xff; 8])];
    drop([stray(b"GET / HTTP/1.0\r\n\r\n"), stray(b"txfuzz")]);
    // With a seed of its own, so that neither finds the other's inputs by itself.
    let mut joiner = Campaign::seeded(
        &sandbox,
        2,
        &format!("tdsl-queue --cores 1 --out joiner --connect {port}"),
    );
    wait_for_inputs(&sandbox, "first", "joiner");
    wait_for_inputs(&sandbox, "joiner", "first");

    drop(first);
    let mut second = host("second");
    wait_for_inputs(&sandbox, "joiner", "second");
    joiner.stop("TERM", 0);
    second.stop("TERM", 0);
}

#[test]
fn a_joiner_that_gets_no_answer_keeps_its_budget_and_hears_signals() {
    let (sandbox, (mute, port)) = (Sandbox::new(), listener());
    let options = format!("tdsl-queue --cores 1 --connect {port}");
    sandbox.run(&format!("fuzz {options} --time 100ms"), 0);
    let mut joiner = Campaign::start(&sandbox, &options);
    joiner.clients(1);
    joiner.stop("TERM", 0);
    drop(mute);
    sandbox.refuses(&format!("fuzz {options}"), &["cannot join", "refused"]);
}

#[test]
fn linked_campaigns_share_and_outlive_each_other() {
    let sandbox = Sandbox::new();
    let port = listener().1;
    // Only the first is given the reproducer, of a flaw that takes a long search.
    let target = "tdsl-composed --flaw queue-abort-clears-flag --keep-going --cores 1";
    let first = Campaign::start(
        &sandbox,
        &format!("{target} --out a --listen {port} --seeds @corpora/reproducers"),
    );
    first.clients(1);
    sandbox.refuses(
        &format!("fuzz tdsl-queue --out c --listen {port}"),
        &["listen", "in use"],
    );
    let mut second = Campaign::start(&sandbox, &format!("{target} --out b --connect {port}"));

    let corpus = |out| {
        sandbox.list(&format!(
            "{out}/corpus/tdsl-composed+queue-abort-clears-flag"
        ))
    };
    wait_for_a_finding(&sandbox, "a");
    let (of_first, findings) = (corpus("a"), sandbox.list("a/findings"));
    eventually(|| {
        sandbox
            .list("b/findings")
            .iter()
            .any(|name| findings.contains(name))
    });
    let of_second = corpus("b");
    let holds = |out, inputs: &[String]| {
        let held = corpus(out);
        inputs
            .iter()
            .filter(|name| name.ends_with(".toml"))
            .all(|name| held.contains(name))
    };
    eventually(|| holds("b", &of_first) && holds("a", &of_second));

    drop(first);
    let executions = || {
        let log = sandbox.read(&"b/progress.jsonl".into());
        let last = log
            .lines()
            .last()
            .and_then(|line| serde_json::from_str::<Value>(line).ok());
        last.map_or(0, |line| number(&line["executions"]))
    };
    let before = executions();
    eventually(|| executions() > before + 1000);
    second.stop("INT", 1);
}
