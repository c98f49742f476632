//! A tester's end of a black box.

use std::cell::RefCell;
use std::ops::Deref;
use std::rc::Rc;

use txfuzz_subject::{Input, Lasso, Scenario, Target, Thread};

use crate::policy::{Choice, Policy};
use crate::recording::black_box::{BlackBox, Handle, Stage};
use crate::recording::trace::{Fatalities, Tracer};
use crate::step::Step;

/// Writes down each execution before it runs, in case that is the last thing this process does.
#[derive(Clone)]
pub struct Recorder {
    black_box: Handle,
    number: usize,
    scratch: Vec<u8>,
    /// What last ran under a policy, and as which execution. An exhaustive search repeats it.
    steered: (Input, u64),
    /// If executions are traced step by step.
    fatalities: Option<Rc<Fatalities>>,
}

impl Recorder {
    /// `number` tells the targets apart that share the black box.
    pub fn new(black_box: impl Deref<Target = BlackBox> + 'static, number: usize) -> Self {
        Self {
            black_box: Rc::new(black_box),
            number,
            scratch: Vec::new(),
            steered: Default::default(),
            fatalities: None,
        }
    }

    /// Has executions traced, and ended just before one of `fatalities`.
    pub fn avoiding(self, fatalities: Fatalities) -> Self {
        Self {
            fatalities: Some(Rc::new(fatalities)),
            ..self
        }
    }

    /// Returns what is to follow the execution of `input`, if anything.
    pub(crate) fn begin(&mut self, target: &Target, input: &Input) -> Option<Tracer> {
        (self.black_box).write(&input.scenario, &input.schedule, &mut self.scratch);
        self.black_box.begin(self.number, target);
        let (black_box, fatalities) = (self.black_box.clone(), self.fatalities.clone()?);
        Some(Tracer::new(black_box, fatalities, target, input))
    }

    /// Returns a stand-in for `policy` that writes its choices down.
    pub(crate) fn begin_under(
        &mut self,
        target: &Target,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
    ) -> Rc<RefCell<dyn Policy>> {
        let (input, execution) = &mut self.steered;
        let is_written = *execution == self.black_box.executions()
            && (&input.scenario, input.schedule.lasso.as_ref()) == (scenario, lasso);
        if !is_written {
            input.scenario.clone_from(scenario);
            input.schedule.lasso = lasso.cloned();
            (self.black_box).write(scenario, &input.schedule, &mut self.scratch);
        }
        self.black_box.begin(self.number, target);
        *execution = self.black_box.executions();
        let black_box = self.black_box.clone();
        Rc::new(RefCell::new(Recorded { policy, black_box }))
    }

    pub(crate) fn enter(&self, stage: Stage) {
        self.black_box.enter(stage);
    }

    /// Whether enough processes have been spent on finding out what is fatal.
    pub fn has_had_enough(&self) -> bool {
        (self.fatalities.as_ref()).is_some_and(|fatalities| fatalities.has_met_last())
    }
}

struct Recorded {
    policy: Rc<RefCell<dyn Policy>>,
    black_box: Handle,
}

#[deny(clippy::missing_trait_methods)]
impl Policy for Recorded {
    fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        let thread = self.policy.borrow_mut().choose(choice);
        self.black_box.add_choice(choice.next_step(thread));
        thread
    }

    fn lag(&mut self, step: &Step) -> u8 {
        let age = self.policy.borrow_mut().lag(step);
        self.black_box.amend_choice(&Step { age, ..*step });
        age
    }

    fn needs_tasks(&self) -> bool {
        self.policy.borrow().needs_tasks()
    }

    fn needs_trail(&self) -> bool {
        self.policy.borrow().needs_trail()
    }
}
