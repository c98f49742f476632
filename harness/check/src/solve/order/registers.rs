//! What a wrong read of a register demands of the order.

use super::replay::Replay;
use crate::problem::{Action, Problem};
use crate::sentinel::NONE;
use crate::solve::index::Lists;

pub(super) struct Registers {
    /// By cell.
    writers: Lists,
}

/// The last certain write to a register in a replay. Conditional ones are left aside.
#[derive(Clone, Copy)]
pub(super) struct Write {
    value: u32,
    /// [`NONE`] for the initial value.
    writer: u32,
}

impl Registers {
    pub fn new(problem: &Problem) -> Self {
        Self {
            writers: Lists::by_cell(problem, |step| {
                step.writes() && problem.kind(step.cell).is_register()
            }),
        }
    }

    pub fn initial(problem: &Problem) -> Vec<Write> {
        problem
            .cells
            .iter()
            .map(|cell| Write {
                value: cell.initial,
                writer: NONE,
            })
            .collect()
    }

    pub fn run(&self, id: u32, cells: &mut [Write], replay: &mut Replay) {
        let problem = replay.problem;
        for step in problem.steps(id) {
            let last = &mut cells[step.cell as usize];
            match step.action {
                Action::Set(value) if !step.fleeting => *last = Write { value, writer: id },
                Action::Never => replay.demand(id, &[], []),
                _ if step.after_own => {}
                Action::Is(value) if value != last.value => {
                    mend(
                        id,
                        last.writer,
                        replay.producers.get(value),
                        |_| true,
                        replay,
                    );
                }
                Action::IsNot(value) if value == last.value => {
                    let differs = |writer| {
                        problem
                            .steps(writer)
                            .iter()
                            .all(|step| step.action != Action::Set(value))
                    };
                    mend(
                        id,
                        last.writer,
                        self.writers.get(step.cell),
                        differs,
                        replay,
                    );
                }
                _ => {}
            }
        }
    }
}

/// What `spoiler` wrote does not suit `reader`. So the reader comes first, or a suitable one of
/// `writers` comes between the two.
fn mend(
    reader: u32,
    spoiler: u32,
    writers: &[u32],
    suits: impl Fn(u32) -> bool,
    replay: &mut Replay,
) {
    let (problem, graph) = (replay.problem, replay.graph);
    let spoiled = (spoiler != NONE).then_some(spoiler);
    let since = spoiled.map_or(0, |spoiler| problem.txn(spoiler).begin);
    let in_reach = replay
        .timeline
        .during(writers, since, problem.txn(reader).end);
    let sources = in_reach.filter(|&writer| writer != spoiler && writer != reader && suits(writer));
    let between = sources.map(|writer| match spoiled {
        Some(spoiler) if graph.is_before(writer, reader) => (spoiler, writer),
        _ => (writer, reader),
    });
    replay.demand(
        reader,
        spoiled.as_slice(),
        spoiled
            .map(|spoiler| (reader, spoiler))
            .into_iter()
            .chain(between),
    );
}
