//! Depth-first search with dynamic partial-order reduction.
//!
//! Without a preemption bound this is optimal DPOR, with sleep sets and wakeup trees: Abdulla, Aronis, Jonsson and
//! Sagonas, "Optimal Dynamic Partial Order Reduction", 2014. What a step will do is not always
//! known before it is taken, and then counts as dependent, so a few executions are redundant.
//!
//! A bound breaks both ideas, since the schedule that stands for a class may be out of bounds while
//! another is not. Then the search tries every thread wherever a switch is free, and before every
//! step that a later one depends on. Preempting anywhere else gives nothing new.

use smallvec::SmallVec;

use super::footprint::{Footprint, Sensitivity};
use super::order::Order;
use super::waits;
use super::wakeup::{self, Branch};
use crate::policy::{Choice, Policy};
use crate::sim::{Action, Machine, Step};
use crate::thread::{Thread, Threads};
use crate::{Error, Target};

/// A scheduling point on the path that is being explored.
struct Node {
    /// Who may be chosen here.
    options: Threads,
    chosen: Thread,
    tried: Threads,
    /// What is still to be run from here.
    branches: Vec<Branch>,
    /// How to go on after `chosen`, if it lags by the given age.
    guide: (u8, Vec<Branch>),
    /// Next steps whose schedules have been covered already.
    asleep: SmallVec<[Footprint; 3]>,
    /// What `chosen` did here, over all its lags so far.
    outcome: Option<Footprint>,
    /// The thread that it costs a preemption to leave.
    running: Option<Thread>,
    /// Preemptions before this point.
    preemptions: usize,
    age: u8,
    max_age: u8,
    may_lag: bool,
}

impl Node {
    fn sleepers(&self) -> Threads {
        self.asleep.iter().map(|sleeper| sleeper.thread).collect()
    }

    /// Has every thread tried here.
    fn open_all(&mut self) {
        let planned = self.branches.iter().map(|branch| branch.thread).collect();
        let missing = self.options.difference(self.tried).difference(planned);
        self.branches.extend(missing.iter().map(Branch::open));
    }

    /// Turns to the next branch that is not covered yet, and says whether there is one.
    fn take_branch(&mut self) -> bool {
        while !self.branches.is_empty() {
            let Branch { thread, seen, then } = self.branches.remove(0);
            if !self.options.contains(thread) {
                // It waits, and any of the others may be the one to wake it.
                self.open_all();
            } else if !self.tried.union(self.sleepers()).contains(thread) {
                self.tried.insert(thread);
                (self.chosen, self.age, self.max_age) = (thread, 0, 0);
                self.guide = (seen.map_or(0, |seen| seen.age), then);
                return true;
            }
        }
        false
    }

    fn preemptions_after(&self) -> usize {
        self.preemptions + usize::from(self.running.is_some_and(|thread| thread != self.chosen))
    }
}

pub(super) struct Tree {
    sensitivity: Sensitivity,
    max_preemptions: Option<usize>,
    path: Vec<Node>,
    /// Of the steps that the next execution shares with the last.
    order: Order,
    /// The depth of the last choice.
    depth: usize,
    threads: usize,
    reversal: Vec<Footprint>,
    is_redundant: bool,
    has_diverged: bool,
}

impl Tree {
    pub fn new(target: &Target, max_preemptions: Option<usize>) -> Self {
        Self {
            sensitivity: Sensitivity::of(target),
            max_preemptions,
            path: Vec::new(),
            order: Order::default(),
            depth: 0,
            threads: 0,
            reversal: Vec::new(),
            is_redundant: false,
            has_diverged: false,
        }
    }

    /// Whether the last execution turned out to be equivalent to an earlier one.
    pub fn is_redundant(&self) -> bool {
        self.is_redundant
    }

    pub fn order(&self) -> &Order {
        &self.order
    }

    fn footprint(&self, steps: &[Step], at: usize) -> Footprint {
        let step = &steps[at];
        let awaits = match step.action {
            Action::Yield => waits::awaited(&steps[..at], step.thread),
            _ => 0,
        };
        Footprint::new(step, awaits, self.sensitivity)
    }

    /// The node for a point that no execution has reached, unless all its threads are asleep.
    fn grow(&mut self, choice: &Choice<'_>) -> Option<Node> {
        let mut options = waits::awake(choice);
        let is_midway = !matches!(
            choice.next_step(choice.current).action,
            Action::Begin | Action::Yield
        );
        let running = Some(choice.current).filter(|&thread| is_midway && options.contains(thread));
        let preemptions = self.path.last().map_or(0, Node::preemptions_after);
        if let Some(thread) = running.filter(|_| self.max_preemptions == Some(preemptions)) {
            options = [thread].into_iter().collect();
        }

        let mut asleep = SmallVec::new();
        if let Some(parent) = self.path.last().filter(|parent| !parent.asleep.is_empty()) {
            let last = self.footprint(choice.steps, choice.steps.len() - 1);
            asleep.extend(
                parent
                    .asleep
                    .iter()
                    .filter(|sleeper| !sleeper.depends_on(&last))
                    .copied(),
            );
        }
        let guided = self
            .path
            .last_mut()
            .filter(|parent| parent.guide.0 == parent.age);
        let mut node = Node {
            options,
            chosen: choice.current,
            tried: Threads::NONE,
            branches: guided
                .map(|parent| std::mem::take(&mut parent.guide.1))
                .unwrap_or_default(),
            guide: (0, Vec::new()),
            asleep,
            outcome: None,
            running,
            preemptions,
            age: 0,
            max_age: 0,
            may_lag: false,
        };
        if node.branches.is_empty() {
            // Below a leaf of a wakeup tree nobody sleeps, unless a step has turned out to touch
            // less than it might have. Other schedules rely on a full search here all the same.
            node.asleep.clear();
            node.chosen = running.or(options.after(choice.current))?;
            node.tried.insert(node.chosen);
        } else if !node.take_branch() {
            return None;
        }
        // Races say nothing of whom shuttle's primitives block.
        let is_blind = choice.pending[1..].iter().any(Step::is_opaque);
        if is_blind || self.max_preemptions.is_some() && running.is_none() {
            node.open_all();
        }
        Some(node)
    }

    /// Plans the reversal of each race of the last execution.
    pub fn learn(&mut self, machine: &Machine) -> Result<(), Error> {
        let steps = &machine.steps;
        if self.has_diverged || steps.len() < self.path.len() {
            let problem = "the subject acts differently under the same schedule, so it cannot be \
                           exhausted; draw its random bits from txfuzz_sync::random";
            return Err(Error::Usage(problem.into()));
        }
        for at in self.order.steps.len()..self.path.len() {
            let mut footprint = self.footprint(steps, at);
            footprint.identity = steps[at].cell.and_then(|cell| machine.cell_identity(cell));
            self.path[at]
                .outcome
                .get_or_insert(footprint)
                .widen(&footprint);
            self.order.push(steps[at], footprint, self.threads);
            if self.max_preemptions.is_some() {
                self.open_dependencies(at);
            }
        }
        if self.max_preemptions.is_none() {
            // Old races too: their reversals take in the new steps.
            (0..self.order.races.len()).for_each(|race| self.reverse(race));
        }
        Ok(())
    }

    fn open_dependencies(&mut self, later: usize) {
        let footprint = self.order.footprint(later);
        for (at, node) in self.path[..later].iter_mut().enumerate() {
            if node.chosen != footprint.thread && self.order.footprint(at).depends_on(footprint) {
                node.open_all();
            }
        }
    }

    fn reverse(&mut self, race: usize) {
        let (earlier, later) = self.order.races[race];
        self.order.reversal(earlier, later, &mut self.reversal);
        let node = &mut self.path[earlier];
        let covers =
            |sleeper| wakeup::can_lead(sleeper, &self.reversal, Footprint::depends_on).is_some();
        if !node.asleep.iter().any(covers) {
            wakeup::insert(&mut node.branches, &mut self.reversal);
        }
    }

    /// Moves on to the next schedule, and says whether there is one.
    pub fn advance(&mut self) -> bool {
        self.is_redundant = false;
        while let Some(node) = self.path.last_mut() {
            if node.age < node.max_age {
                node.age += 1;
                break;
            }
            node.asleep.extend(
                node.outcome
                    .take()
                    .filter(|_| self.max_preemptions.is_none()),
            );
            if node.take_branch() {
                break;
            }
            self.path.pop();
        }
        self.order.truncate(self.path.len().saturating_sub(1));
        !self.path.is_empty()
    }
}

impl Policy for Tree {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        (self.depth, self.threads) = (choice.steps.len(), choice.pending.len());
        if self.depth == self.path.len() && !self.is_redundant {
            let node = self.grow(choice);
            self.is_redundant = node.is_none();
            self.path.extend(node);
        }
        match self.path.get_mut(self.depth) {
            Some(node) if choice.enabled.contains(node.chosen) => {
                node.may_lag =
                    self.sensitivity.weak_memory && waits::may_lag(choice.steps, node.chosen);
                node.chosen
            }
            node => {
                self.has_diverged |= node.is_some();
                choice.without_preemption()
            }
        }
    }

    fn lag(&mut self, step: &Step) -> u8 {
        let Some(node) = self.path.get_mut(self.depth).filter(|node| node.may_lag) else {
            return 0;
        };
        node.max_age = step.max_age;
        node.age.min(step.max_age)
    }
}
