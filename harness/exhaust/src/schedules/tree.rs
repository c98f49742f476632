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
use txfuzz_sim::{Action, Choice, Machine, Policy, Step};
use txfuzz_subject::{Error, Thread, Threads};

use crate::schedules::footprint::{Footprint, Sensitivity};
use crate::schedules::order::Order;
use crate::schedules::waits::{Cuts, Probe, Wait, Waits};
use crate::schedules::wakeup::Branch;
use crate::schedules::{waits, wakeup};

/// A scheduling point on the path that is being explored.
struct Node {
    /// Who may be chosen here.
    options: Threads,
    parked: Threads,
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
                // It cannot run yet, and any of the others may be the one to change that.
                self.open_all();
            } else if !self.tried.union(self.sleepers()).contains(thread) {
                self.tried.insert(thread);
                // All its lags are tried now. A branch that will be skipped must take no more in.
                let covered = self.tried.union(self.sleepers());
                self.branches
                    .retain(|branch| !covered.contains(branch.thread));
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

/// How an execution goes on where the path ends.
enum Beyond {
    /// The path grows with it.
    Grows,
    /// It is equivalent to an earlier one.
    Repeats,
    /// Every thread is parked, has ended, or waits with one of these steps for a lock.
    Parks(Vec<Step>),
    /// It has to find out whether a thread waits, and will then be run again.
    Probes(Box<Probe>),
}

pub(crate) struct Tree {
    sensitivity: Sensitivity,
    max_preemptions: Option<usize>,
    path: Vec<Node>,
    /// Of the steps that the next execution shares with the last.
    order: Order,
    /// The depth of the last choice.
    depth: usize,
    threads: usize,
    reversal: Vec<Footprint>,
    beyond: Beyond,
    waits: Waits,
    may_lag: bool,
    cuts: Cuts,
    has_diverged: bool,
}

impl Tree {
    pub fn new(sensitivity: Sensitivity, cuts: Cuts, max_preemptions: Option<usize>) -> Self {
        Self {
            sensitivity,
            cuts,
            max_preemptions,
            path: Vec::new(),
            order: Order::default(),
            depth: 0,
            threads: 0,
            reversal: Vec::new(),
            beyond: Beyond::Grows,
            waits: Waits::default(),
            may_lag: false,
            has_diverged: false,
        }
    }

    /// Whether the last execution stands for a class of its own.
    pub fn is_new_schedule(&self) -> bool {
        matches!(self.beyond, Beyond::Grows | Beyond::Parks(_))
    }

    pub fn cuts(&self) -> Cuts {
        self.cuts
    }

    /// If the last execution was a probe, takes its answer and says so. It is then to be run again.
    pub fn finish_probe(&mut self, machine: &Machine) -> bool {
        let Beyond::Probes(probe) = &mut self.beyond else {
            return false;
        };
        probe.finish(machine.was_steered_throughout());
        self.waits.learn(probe);
        self.beyond = Beyond::Grows;
        true
    }

    /// Whether the last execution took steps that matter, and that the search did not choose.
    pub fn has_lost_control(&self, machine: &Machine) -> bool {
        matches!(self.beyond, Beyond::Grows) && !machine.was_steered_throughout()
    }

    pub fn order(&self) -> &Order {
        &self.order
    }

    /// The threads that are parked from this point on.
    fn park(&mut self, choice: &Choice<'_>) -> Result<Threads, Beyond> {
        let mut parked = self.path.last().map_or(Threads::NONE, |node| node.parked);
        if choice.yielding {
            let wait = self
                .waits
                .judge(choice.steps, choice.next_step(choice.current));
            let wait = wait.map_err(Beyond::Probes)?;
            self.cuts.note(wait);
            if wait != Wait::GoesOn {
                parked.insert(choice.current);
            }
        }
        Ok(parked)
    }

    /// The node for a point that no execution has reached.
    fn grow(&mut self, choice: &Choice<'_>) -> Result<Node, Beyond> {
        let parked = self.park(choice)?;
        let mut options = choice.enabled.difference(parked);
        if options.is_empty() {
            let blocked = choice
                .blocked
                .iter()
                .map(|thread| *choice.next_step(thread));
            return Err(Beyond::Parks(blocked.collect()));
        }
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
            let last = Footprint::new(&choice.steps[choice.steps.len() - 1], self.sensitivity);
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
            parked,
        };
        if node.branches.is_empty() {
            // Below a leaf of a wakeup tree nobody sleeps, unless a step has turned out to touch
            // less than it might have. Other schedules rely on a full search here all the same.
            node.asleep.clear();
            node.chosen = running
                .or(options.after(choice.current))
                .ok_or(Beyond::Repeats)?;
            node.tried.insert(node.chosen);
        } else if !node.take_branch() {
            return Err(Beyond::Repeats);
        }
        // Races say nothing of whom shuttle's primitives block.
        let is_blind = choice.pending[1..].iter().any(Step::is_opaque);
        if is_blind || self.max_preemptions.is_some() && running.is_none() {
            node.open_all();
        }
        Ok(node)
    }

    /// Plans the reversal of each race of the last execution.
    pub fn learn(&mut self, machine: &Machine) -> Result<(), Error> {
        let steps = &machine.steps;
        if self.has_diverged || steps.len() < self.path.len() {
            let problem = "the subject acts differently under the same schedule, so it cannot be \
                           exhausted; draw its random bits from txfuzz_sync::random";
            return Err(Error::Usage(problem.into()));
        }
        for (at, step) in (0..self.path.len()).zip(steps).skip(self.order.steps.len()) {
            let footprint = self.footprint(step, machine);
            self.path[at]
                .outcome
                .get_or_insert(footprint)
                .widen(&footprint);
            self.order.push(*step, footprint, self.threads);
            if self.max_preemptions.is_some() {
                self.open_dependencies(at);
            }
        }
        self.plan(0);
        if let Beyond::Parks(blocked) = std::mem::replace(&mut self.beyond, Beyond::Grows) {
            blocked
                .into_iter()
                .for_each(|step| self.plan_for_blocked(step, machine));
        }
        Ok(())
    }

    fn footprint(&self, step: &Step, machine: &Machine) -> Footprint {
        let mut footprint = Footprint::new(step, self.sensitivity);
        footprint.identity = step.cell.and_then(|cell| machine.cell_identity(cell));
        footprint
    }

    fn plan(&mut self, first_race: usize) {
        if self.max_preemptions.is_none() {
            // Old races too: their reversals take in the new steps.
            (first_race..self.order.races.len()).for_each(|race| self.reverse(race));
        }
    }

    /// A step that waits for a parked thread's lock is never taken here, but could come earlier.
    fn plan_for_blocked(&mut self, step: Step, machine: &Machine) {
        let (races, at) = (self.order.races.len(), self.path.len());
        self.order
            .push(step, self.footprint(&step, machine), self.threads);
        self.plan(races);
        if self.max_preemptions.is_some() {
            self.open_dependencies(at);
        }
        self.order.truncate(at);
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
        if self.depth == self.path.len() && matches!(self.beyond, Beyond::Grows) {
            match self.grow(choice) {
                Ok(node) => self.path.push(node),
                Err(beyond) => self.beyond = beyond,
            }
        }
        match (self.path.get(self.depth), &mut self.beyond) {
            (Some(node), _) if choice.enabled.contains(node.chosen) => {
                self.may_lag =
                    self.sensitivity.weak_memory && waits::may_lag(choice.steps, node.chosen);
                node.chosen
            }
            (None, Beyond::Probes(probe)) => probe.choose(choice),
            (node, _) => {
                self.has_diverged |= node.is_some();
                choice.without_preemption()
            }
        }
    }

    fn lag(&mut self, step: &Step) -> u8 {
        match (self.path.get_mut(self.depth), &self.beyond) {
            (Some(node), _) if self.may_lag => {
                node.max_age = step.max_age;
                node.age.min(step.max_age)
            }
            (Some(_), _) => {
                self.cuts.lags = true;
                0
            }
            (None, Beyond::Probes(probe)) => probe.lag(step),
            (None, _) => 0,
        }
    }
}
