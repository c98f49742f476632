//! Makes schedules out of the steps of an execution.

use std::ops::Range;

use txfuzz_subject::{Anchor, Lag, Schedule, Slice, Tail};

use crate::step::{Action, Step};

/// The ways in which a [`Schedule`] can repeat steps.
pub trait FromSteps {
    /// Becomes the schedule that takes exactly `steps` and then preempts nobody.
    fn follow<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>);

    /// Becomes a schedule that stops each thread at the same lines as `steps` did.
    fn imitate(&mut self, steps: &[Step]);

    /// Adds slices that stop each thread at the same lines as `part` of an execution, and its lags.
    fn append_imitation(&mut self, execution: &[Step], part: Range<usize>);

    /// Adds slices and lags that take `steps`.
    fn extend<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>);
}

impl FromSteps for Schedule {
    fn follow<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>) {
        self.slices.clear();
        self.lags.clear();
        self.tail = Tail::Finish;
        self.extend(steps);
    }

    fn imitate(&mut self, steps: &[Step]) {
        self.follow([]);
        self.append_imitation(steps, 0..steps.len());
    }

    fn append_imitation(&mut self, execution: &[Step], part: Range<usize>) {
        let (mut rest, steps) = (&execution[part.start..], &execution[part]);
        for run in steps.chunk_by(|a, b| a.thread == b.thread && b.action != Action::Yield) {
            rest = &rest[run.len()..];
            let last = &run[run.len() - 1];
            let resumption = rest.iter().find(|step| step.thread == last.thread);
            let midway = resumption.filter(|next| next.at.step > 0);
            self.slices.push(Slice {
                thread: last.thread,
                until: last.next_position(),
                anchor: midway.map(|next| anchor_before(next, run)),
            });
        }
        self.lags.extend(steps.iter().filter_map(lag_of));
    }

    fn extend<'a>(&mut self, steps: impl IntoIterator<Item = &'a Step>) {
        for step in steps {
            let (thread, until) = (step.thread, step.next_position());
            match self.slices.last_mut() {
                Some(last) if last.thread == thread && step.action != Action::Yield => {
                    (last.until, last.anchor) = (until, None);
                }
                _ => self.slices.push(Slice {
                    thread,
                    until,
                    anchor: None,
                }),
            }
            self.lags.extend(lag_of(step));
        }
    }
}

fn lag_of(step: &Step) -> Option<Lag> {
    let &Step {
        thread, at, age, ..
    } = step;
    (age > 0).then_some(Lag { thread, at, age })
}

/// Stops a slice that has taken the steps `run` just before `next`.
pub fn anchor_before(next: &Step, run: &[Step]) -> Anchor {
    let site = next.site_hash();
    let is_pass = |step: &&Step| {
        (step.thread, step.at.transaction) == (next.thread, next.at.transaction)
            && (step.call, step.site_hash()) == (next.call, site)
    };
    Anchor {
        call: next.call,
        site,
        passes: u8::try_from(run.iter().filter(is_pass).count()).unwrap_or(u8::MAX),
    }
}
