//! Wakeup trees: the beginnings of the schedules that are still to be run from one point.

use txfuzz_subject::Thread;

use crate::schedules::footprint::Footprint;

/// A step to take, and what to take after it.
pub(crate) struct Branch {
    pub thread: Thread,
    /// What the step did where it was seen, if it was.
    pub seen: Option<Footprint>,
    pub then: Vec<Branch>,
}

impl Branch {
    /// Any schedule that starts with `thread`.
    pub fn open(thread: Thread) -> Self {
        Self {
            thread,
            seen: None,
            then: Vec::new(),
        }
    }
}

/// Whether some extension of `steps` could be reordered to start with `first`, which is the next
/// step of its thread. If `first` is among `steps`, also says where.
pub(crate) fn can_lead(
    first: &Footprint,
    steps: &[Footprint],
    depends: impl Fn(&Footprint, &Footprint) -> bool,
) -> Option<Option<usize>> {
    match steps.iter().position(|step| step.thread == first.thread) {
        Some(own) => {
            let is_free = !steps[..own].iter().any(|step| step.depends_on(&steps[own]));
            is_free.then_some(Some(own))
        }
        None => (!steps.iter().any(|step| depends(step, first))).then_some(None),
    }
}

/// Adds `steps` to `branches`, unless one of them will lead to an equivalent schedule.
pub(crate) fn insert(mut branches: &mut Vec<Branch>, steps: &mut Vec<Footprint>) {
    while !steps.is_empty() {
        let leading = branches.iter().enumerate().find_map(|(at, branch)| {
            // A branch tries every lag, and stands for `steps` only if it does so with each.
            let seen = &branch.seen?.with_any_lag();
            let own = can_lead(seen, steps, Footprint::may_depend_on)?;
            own.is_none_or(|own| steps[own].age == seen.age)
                .then_some((at, own))
        });
        let Some((at, own)) = leading else {
            let chain = steps.drain(..).rev().fold(None, |then, step| {
                Some(Branch {
                    thread: step.thread,
                    seen: Some(step),
                    then: Vec::from_iter(then),
                })
            });
            return branches.extend(chain);
        };
        if let Some(own) = own {
            steps.remove(own);
        }
        branches = &mut branches[at].then;
        if branches.is_empty() {
            // The search below a leaf is free, and so finds the rest by itself.
            return;
        }
    }
}
