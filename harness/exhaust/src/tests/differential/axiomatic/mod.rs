//! The reference for weak memory: enumerates a program's candidate executions, and keeps those that
//! C++20 allows.

mod coherence;
mod execution;
mod paths;
mod relation;

use itertools::Itertools;
use txfuzz_subject::Kind;

use self::coherence::{Story, stories};
use self::execution::{Candidate, RealTime, Skeleton};
use self::paths::{Content, EventKind, Path, paths};
use self::relation::{MAX_EVENTS, Relation};
use super::code::{Code, Location};
use super::compile::compile;
use super::program::{Behaviour, MAX_TRANSACTIONS, Outcome, Program, Verb};

pub use self::execution::Gap;

/// How many choices of paths and candidate executions one program may take.
const MAX_WORK: usize = 5_000;

#[derive(Default)]
pub struct Allowed {
    pub by_cpp20: Behaviour,
    pub with_gaps: Behaviour,
}

/// `None` if the program is too big, or reclaims memory, of which C++20 says nothing.
pub fn run(program: &Program, gaps: &[Gap]) -> Option<Allowed> {
    if program.has(|verb| verb.makes_garbage() || matches!(verb, Verb::Flush | Verb::Use(_))) {
        return None;
    }
    let code = compile(program);
    let threads: Vec<_> = code
        .starts
        .iter()
        .map(|&start| paths(&code, start))
        .collect();
    let mut checker = Checker {
        code: &code,
        gaps,
        work_left: MAX_WORK.checked_sub(threads.iter().map(Vec::len).product())?,
        allowed: Allowed::default(),
    };
    for paths in threads.iter().multi_cartesian_product() {
        checker.check(&paths)?;
    }
    Some(checker.allowed)
}

struct Checker<'a> {
    code: &'a Code,
    gaps: &'a [Gap],
    work_left: usize,
    allowed: Allowed,
}

impl Checker<'_> {
    fn check(&mut self, paths: &[&Path]) -> Option<()> {
        let events: Vec<_> = paths.iter().flat_map(|path| &path.events).collect();
        let owner =
            |(thread, path): (usize, &&Path)| std::iter::repeat_n(thread, path.events.len());
        let threads: Vec<_> = paths.iter().enumerate().flat_map(owner).collect();
        if events.len() > MAX_EVENTS {
            return None;
        }
        let sequenced = Relation::new(events.len(), |a, b| a < b && threads[a] == threads[b]);
        let mut choices = Vec::new();
        for location in 0..Location::COUNT {
            choices.push(stories(
                &events,
                &sequenced,
                location,
                self.code.memory[location],
            ));
            if choices[location].is_empty() {
                return Some(());
            }
        }
        self.work_left = self
            .work_left
            .checked_sub(choices.iter().map(Vec::len).product())?;

        let skeleton = Skeleton { events, sequenced };
        let real_times = real_times(&skeleton);
        let stuck = |kind| paths.iter().any(|path| path.stuck == Some(kind));
        let failure = [Kind::NoProgress, Kind::Deadlock]
            .into_iter()
            .find(|&kind| stuck(kind));
        for stories in choices.iter().multi_cartesian_product() {
            let candidate = Candidate::new(&skeleton, &stories);
            let mut outcome = outcome(paths, &stories);
            for (preceded_by, real_time) in &real_times {
                outcome.preceded_by = *preceded_by;
                let admit = |behaviour: &mut Behaviour| match failure {
                    Some(kind) => behaviour.failures.insert(kind),
                    None => behaviour.outcomes.insert(outcome),
                };
                if let Some(execution) = candidate.under(real_time) {
                    admit(&mut self.allowed.by_cpp20);
                    if execution.survives(self.gaps) {
                        admit(&mut self.allowed.with_gaps);
                    }
                }
            }
        }
        Some(())
    }
}

/// `stories` has one for each location.
fn outcome(paths: &[&Path], stories: &[&Story]) -> Outcome {
    let mut found = [0; MAX_EVENTS];
    for access in stories.iter().flat_map(|story| &story.accesses) {
        found[access.event] = access.found;
    }
    let (mut values, mut first_event) = (Vec::new(), 0);
    for path in paths {
        values.extend(
            path.registers
                .iter()
                .map(|&(register, content)| match content {
                    Content::Known(value) => (register, value),
                    Content::Read(event) => (register, Some(found[first_event + event])),
                }),
        );
        first_event += path.events.len();
    }
    let memory: Vec<_> = stories.iter().map(|story| story.last_value).collect();
    Outcome::of(
        |register| values.iter().rfind(|set| set.0 == register)?.1,
        &memory,
    )
}

/// Every way in which the transactions can precede one another.
fn real_times(skeleton: &Skeleton<'_>) -> Vec<([u8; MAX_TRANSACTIONS], RealTime)> {
    let kinds = skeleton.events.iter().map(|event| event.kind).enumerate();
    let bounds: Vec<_> = kinds
        .filter(|(_, kind)| matches!(kind, EventKind::Begin(_) | EventKind::End(_)))
        .collect();

    // After each round: the events that have happened, the transactions that have ended, and the order.
    let mut prefixes = vec![(0_u64, 0_u8, [0; MAX_TRANSACTIONS])];
    for _ in &bounds {
        let mut longer = Vec::new();
        for (&(done, mut ended, mut order), &(event, kind)) in
            prefixes.iter().cartesian_product(&bounds)
        {
            let left = bounds
                .iter()
                .map(|bound| bound.0)
                .filter(|other| done >> other & 1 == 0);
            if done >> event & 1 == 1
                || left
                    .into_iter()
                    .any(|other| skeleton.sequenced.has(other, event))
            {
                continue;
            }
            match kind {
                EventKind::Begin(number) => order[number] = ended,
                EventKind::End(number) => ended |= 1 << number,
                _ => unreachable!("only begins and ends are ordered"),
            }
            longer.push((done | 1 << event, ended, order));
        }
        longer.sort_unstable();
        longer.dedup();
        prefixes = longer;
    }

    let relations = |(_, _, order): (_, _, [u8; MAX_TRANSACTIONS])| {
        let mut precedes = Relation::empty(skeleton.events.len());
        let mut overlaps = precedes.clone();
        for pair in bounds.iter().cartesian_product(&bounds) {
            if let (&(end, EventKind::End(ended)), &(begin, EventKind::Begin(begun))) = pair {
                match order[begun] >> ended & 1 {
                    1 => precedes.add(end, begin),
                    _ => overlaps.add(begin, end),
                }
            }
        }
        (order, RealTime { precedes, overlaps })
    };
    prefixes.into_iter().map(relations).collect()
}
