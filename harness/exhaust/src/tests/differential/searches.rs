//! The two searches of the simulator: the reduced one, and one that runs every schedule.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use txfuzz_explore::Entry;
use txfuzz_search::Budget;
use txfuzz_sim::{Choice, Outcome, Policy, Step, Tester};
use txfuzz_subject::{Condition, MemoryModel, Scenario, Target, Thread, Threads};

use super::program::{Behaviour, MAX_TRANSACTIONS, Program, Verb};
use super::subject::{IDLE, OUTCOMES, PROGRAM, Runner, note_end};
use crate::explorer::Explorer;

/// Far more steps than a program needs, and few enough that an endless loop is soon given up.
const PATIENCE: u32 = 250;

/// How many random schedules tell how big an unreduced search would be.
const SAMPLES: u16 = 4;

/// The most preemptions that a search is ever bounded to.
pub const MAX_BOUND: usize = 2;

/// What a search met.
#[derive(Default)]
pub struct Found {
    pub behaviour: Behaviour,
    /// Whether that is all. A search that stops at a failure has not met all.
    pub is_all: bool,
    pub executions: u64,
}

pub struct Simulators {
    sc: Tester,
    weak: Tester,
}

impl Simulators {
    pub fn new() -> Self {
        let entry = Entry::new::<Runner>("program").keys(0..MAX_TRANSACTIONS as i64);
        let target = Target::new(&entry.claims(Condition::Invariants).patience(PATIENCE));
        let on = |memory| {
            let mut tester = Tester::new(&target.clone().on(memory)).unwrap();
            tester.test_watcher = Some(note_end);
            tester
        };
        Self {
            sc: on(MemoryModel::Sc),
            weak: on(MemoryModel::Weak),
        }
    }

    fn load(&mut self, program: &Program) -> (&mut Tester, Scenario) {
        PROGRAM.set(Some(Arc::new(program.clone())));
        OUTCOMES.take();
        let tester = match program.memory {
            MemoryModel::Weak => &mut self.weak,
            _ => &mut self.sc,
        };
        let vocabulary = &tester.target().entry.vocabulary;
        let (mut lanes, mut numbers) = (vec![vec![]], 0..);
        for (thread, transactions) in program.threads.iter().enumerate() {
            let call = |number| vocabulary.parse_transaction(&format!("write({thread}, {number})"));
            let calls = numbers.by_ref().take(transactions.len()).map(call);
            lanes.push(calls.map(Result::unwrap).collect());
        }
        (tester, Scenario { lanes })
    }

    pub fn reduced(&mut self, program: &Program, bound: Option<usize>, most_runs: u64) -> Found {
        let (tester, scenario) = self.load(program);
        let mut explorer = Explorer::new(tester, bound, Budget::runs(most_runs));
        let has_ended =
            (explorer.explore(&scenario)).unwrap_or_else(|error| panic!("{error}\n{program}"));
        let is_all = has_ended && explorer.extent.exhausted && !explorer.extent.cuts.is_lossy();
        let search = explorer.ledger.close();
        let mut behaviour = Behaviour::default();
        match search.failure {
            Some(failure) => behaviour.failures.extend([failure.kind]),
            None => behaviour.outcomes.extend(OUTCOMES.take()),
        }
        Found {
            behaviour,
            is_all,
            executions: search.executions,
        }
    }

    /// Gives up after a few random schedules if they show that there are too many.
    pub fn unreduced(&mut self, program: &Program, most_runs: u64) -> Unreduced {
        let (tester, mut scenario) = self.load(program);
        let mut search = Unreduced::default();
        let has_garbage = program.has(Verb::makes_garbage);
        let combinations = 1_u16 << program.transactions().filter(|_| has_garbage).count();
        let mut run = |collectors: u16, policy: &Rc<RefCell<DepthFirst>>| {
            for (number, transaction) in scenario.transactions_mut().enumerate() {
                transaction.seed.set_collects(collectors >> number & 1 == 0);
            }
            search.run(tester, &scenario, policy.clone());
        };

        let sample = |seed| {
            let policy = Rc::new(RefCell::new(DepthFirst::sampling(seed)));
            run(seed % combinations, &policy);
            policy.take().estimate()
        };
        let estimate = (0..SAMPLES).map(sample).sum::<f64>() / f64::from(SAMPLES);
        if estimate * f64::from(combinations) > most_runs as f64 {
            return search;
        }

        let mut runs_left = 2 * most_runs;
        let policy = Rc::new(RefCell::new(DepthFirst::default()));
        let mut collectors = 0;
        while collectors < combinations && runs_left > 0 {
            run(collectors, &policy);
            runs_left -= 1;
            collectors += u16::from(!policy.borrow_mut().advance());
        }
        search.found.is_all = collectors == combinations;
        search
    }
}

#[derive(Default)]
pub struct Unreduced {
    pub found: Found,
    /// What it met within each bound on preemptions.
    pub within: [Behaviour; MAX_BOUND + 1],
}

impl Unreduced {
    fn run(&mut self, tester: &mut Tester, scenario: &Scenario, policy: Rc<RefCell<DepthFirst>>) {
        self.found.executions += 1;
        let verdict = tester.run_under(scenario, policy, None).unwrap();
        let outcome = OUTCOMES.with_borrow_mut(|outcomes| outcomes.drain(..).next_back());
        let preemptions = tester
            .last()
            .steps
            .iter()
            .filter(|step| step.preempts)
            .count();
        let within = self.within.iter_mut().skip(preemptions);
        for behaviour in within.chain([&mut self.found.behaviour]) {
            match &verdict {
                Outcome::Fail(failure) => behaviour.failures.insert(failure.kind),
                _ => behaviour
                    .outcomes
                    .insert(outcome.expect("all garbage has run")),
            };
        }
    }
}

/// Tries every thread and every lag at every step.
///
/// A turn of an endless loop that fails changes nothing, so every outcome has a schedule with no such
/// turn. A thread that has taken one therefore runs only when no other can, and does not lag.
#[derive(Default)]
struct DepthFirst {
    /// The option taken at each choice, and how many there are.
    choices: Vec<(usize, usize)>,
    depth: usize,
    /// Takes random options instead of the first.
    rng: Option<SmallRng>,
}

impl DepthFirst {
    fn sampling(seed: u16) -> Self {
        Self {
            rng: Some(SmallRng::seed_from_u64(seed.into())),
            ..Self::default()
        }
    }

    /// Of the number of schedules, from one random one (Knuth, 1975).
    fn estimate(&self) -> f64 {
        self.choices.iter().map(|choice| choice.1 as f64).product()
    }

    fn pick(&mut self, options: usize) -> usize {
        if self.depth == self.choices.len() {
            let first = self
                .rng
                .as_mut()
                .map_or(0, |rng| rng.random_range(0..options));
            self.choices.push((first, options));
        }
        let (taken, known_options) = self.choices[self.depth];
        assert_eq!(options, known_options, "an execution does not repeat");
        self.depth += 1;
        taken
    }

    /// Returns `false` after the last schedule.
    fn advance(&mut self) -> bool {
        self.depth = 0;
        while let Some((taken, options)) = self.choices.pop() {
            if taken + 1 < options {
                self.choices.push((taken + 1, options));
                return true;
            }
        }
        false
    }
}

fn is_idle(thread: Thread) -> bool {
    (IDLE.get() << 1) >> thread.index() & 1 == 1
}

impl Policy for DepthFirst {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        let busy: Threads = choice
            .enabled
            .iter()
            .filter(|&thread| !is_idle(thread))
            .collect();
        match busy.len() {
            0 => choice.enabled.after(choice.current).unwrap(),
            options => busy.iter().nth(self.pick(options)).unwrap(),
        }
    }

    fn lag(&mut self, step: &Step) -> u8 {
        match is_idle(step.thread) {
            true => 0,
            false => self.pick(usize::from(step.max_age) + 1) as u8,
        }
    }
}
