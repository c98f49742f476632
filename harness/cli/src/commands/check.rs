//! `check`.

mod memory;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};
use bytesize::ByteSize;
use serde::Serialize;
use txfuzz_check::{
    CheckError, Checker, Condition, History, Judgement, ModelKind, Orders, ReadError, Reader, Spec,
    Verdict,
};
use txfuzz_subject::SubjectEntry;

use crate::options::duration;
use crate::output::{Format, Status, as_text, grouped, note, path_text};
use crate::page;
use crate::page::Html;

#[derive(clap::Args)]
pub struct Check {
    /// Histories in txfuzz's, Jepsen's or Porcupine's formats; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The condition to judge by
    #[arg(long, value_name = "C", default_value = "strict-serializability")]
    condition: Condition,

    /// Judge by a condition written in the condition language instead
    #[arg(long, value_name = "FILE", conflicts_with = "condition")]
    spec: Option<PathBuf>,

    /// The model of Jepsen and Porcupine files: cas-register, multi-register, mutex, kv,
    /// list-append or rw-register
    #[arg(long, value_name = "M")]
    model: Option<ModelKind>,

    /// Their initial values, such as '{"x":0,"y":0}'
    #[arg(long, value_name = "JSON", allow_negative_numbers = true)]
    init: Option<String>,

    /// List every order that the happens-before graph allows, legal or not
    #[arg(long)]
    orders: bool,

    /// Print the legal order behind a pass
    #[arg(long)]
    witness: bool,

    /// Call a file undecided after searching this long
    #[arg(long, value_name = "T", value_parser = duration, default_value = "60s")]
    time: Duration,

    /// Call a file undecided rather than use more memory, such as 2GiB [default: three quarters of
    /// what is free]
    #[arg(long, value_name = "SIZE")]
    max_memory: Option<ByteSize>,

    #[command(flatten)]
    html: Html,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    file: String,
    condition: String,
    #[serde(serialize_with = "as_text")]
    verdict: Verdict,
    #[serde(flatten)]
    violation: Option<Violation>,
    #[serde(flatten)]
    witness: Option<Witness>,
    #[serde(flatten)]
    listing: Option<Listing>,
}

#[derive(Serialize)]
struct Violation {
    anomaly: Option<String>,
    culprits: Vec<usize>,
    /// Where each culprit begins.
    lines: Vec<usize>,
}

#[derive(Serialize)]
struct Witness {
    witness: Vec<usize>,
    /// The members of the order that count as aborted.
    undone: Vec<usize>,
}

#[derive(Serialize)]
struct Listing {
    /// Of all graphs together.
    orders: Vec<Vec<usize>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    orders_by_thread: BTreeMap<u32, Vec<Vec<usize>>>,
}

impl Check {
    pub fn run(self, subjects: &[SubjectEntry]) -> Result<Status> {
        let memory = self
            .max_memory
            .map_or_else(memory::default_limit, |size| size.as_u64());
        let memory = usize::try_from(memory).unwrap_or(usize::MAX);
        let checker = match &self.spec {
            Some(path) => Checker::from_spec(Spec::load(path)?),
            None => Checker::new(self.condition),
        };
        let mut checker = checker.with_time_limit(self.time).with_memory_limit(memory);
        let models = Vec::from_iter(subjects.iter().flat_map(|entry| &*entry.objects).cloned());
        let mut reader = Reader::new().memory_limit(memory).objects(models);
        if let Some(model) = self.model {
            reader = reader.model(model);
        }
        if let Some(init) = &self.init {
            reader = reader.init(init);
        }
        // One bad file does not keep the others from their verdicts.
        let statuses = self.files.iter().map(|file| {
            self.check(file, &reader, &mut checker)
                .unwrap_or_else(|error| {
                    note!("error: {error}");
                    self.html.add(|| page::remark(&path_text(file), &error));
                    Status::BadInput
                })
        });
        let status = statuses.max().unwrap_or(Status::Pass);
        self.html.write("check")?;
        Ok(status)
    }

    fn check(&self, file: &Path, reader: &Reader, checker: &mut Checker) -> Result<Status> {
        let mut report = Report {
            file: path_text(file),
            condition: checker.name().to_owned(),
            verdict: Verdict::Undecided,
            violation: None,
            witness: None,
            listing: None,
        };
        match read(file, reader) {
            Ok(history) => self
                .judge(&history, checker, &mut report)
                .map_err(|error| anyhow!("{}: {error}", file.display()))?,
            Err(error) if error.is_too_large() => {
                let title = format!("{}: undecided; try a higher --max-memory", report.file);
                self.format.text(format_args!("{error}\n{title}"));
                self.html.add(|| page::remark(&title, &error));
            }
            Err(error) => return Err(error.into()),
        }
        self.format.result(&report)?;
        Ok(report.verdict.into())
    }

    fn judge(
        &self,
        history: &History,
        checker: &mut Checker,
        report: &mut Report,
    ) -> Result<(), CheckError> {
        let graphs = self.orders.then(|| checker.orders(history)).transpose()?;
        let judgement = checker.judge(history)?;
        report.verdict = judgement.verdict();
        let count = history.transactions().len() as u64;
        let plural = if count == 1 { "" } else { "s" };
        let Report {
            file,
            verdict,
            condition,
            ..
        } = &report;
        let count = grouped(count);
        let title = format!("{file}: {verdict} ({condition}, {count} transaction{plural})");
        self.format.text(&title);
        self.html.add(|| page::judged(&title, history, &judgement));
        match judgement.verdict() {
            Verdict::Pass => {
                report.witness = self
                    .witness
                    .then(|| self.show_witness(&judgement))
                    .flatten()
            }
            Verdict::Violation => report.violation = self.show_violation(history, &judgement),
            Verdict::Undecided => self
                .format
                .text("The search ran out of budget; try a higher --time or --max-memory."),
        }
        report.listing = graphs.map(|graphs| self.show_orders(graphs));
        Ok(())
    }

    fn show_violation(&self, history: &History, judgement: &Judgement) -> Option<Violation> {
        let explanation = judgement.explanation()?;
        self.format.text(format_args!("\n{explanation}\n"));
        let culprits = explanation
            .culprits()
            .iter()
            .filter_map(|&number| history.transaction(number));
        Some(Violation {
            anomaly: explanation.anomaly().map(|anomaly| anomaly.to_string()),
            culprits: explanation.culprits().to_vec(),
            lines: culprits
                .map(|culprit| history.line(culprit.begin()))
                .collect(),
        })
    }

    fn show_witness(&self, judgement: &Judgement) -> Option<Witness> {
        let Some(order) = judgement.order() else {
            self.format
                .text("No single order shows it: the threads have orders of their own.");
            return None;
        };
        let order: Vec<(usize, bool)> = order.collect();
        let name = |&(number, commits): &(usize, bool)| {
            if commits {
                format!("T{number}")
            } else {
                format!("(T{number})")
            }
        };
        self.format
            .text("A legal order, with aborted transactions in brackets:");
        for row in order.chunks(8) {
            self.format.text(format_args!(
                "  {}",
                Vec::from_iter(row.iter().map(name)).join(" ")
            ));
        }
        Some(Witness {
            witness: order.iter().map(|&(number, _)| number).collect(),
            undone: order
                .iter()
                .filter(|(_, commits)| !commits)
                .map(|&(number, _)| number)
                .collect(),
        })
    }

    fn show_orders(&self, graphs: Vec<Orders>) -> Listing {
        let mut listing = Listing {
            orders: Vec::new(),
            orders_by_thread: BTreeMap::new(),
        };
        for Orders { thread, orders, .. } in graphs {
            let owner = thread
                .map(|thread| format!(" of thread {thread}"))
                .unwrap_or_default();
            let plural = if orders.len() == 1 { "" } else { "s" };
            self.format.text(format_args!(
                "The graph{owner} allows {} order{plural}:",
                orders.len()
            ));
            for order in orders.iter().filter(|_| !self.format.json) {
                let names: Vec<String> = order.iter().map(|number| format!("T{number}")).collect();
                self.format.text(format_args!("  {}", names.join(" ")));
            }
            listing
                .orders_by_thread
                .extend(thread.map(|thread| (thread, orders.clone())));
            listing.orders.extend(orders);
        }
        listing
    }
}

fn read(file: &Path, reader: &Reader) -> Result<History, ReadError> {
    if file == Path::new("-") {
        reader
            .read(std::io::stdin().lock())
            .map_err(|error| error.in_file("<stdin>"))
    } else {
        reader.read_path(file)
    }
}
