//! The simulator: runs one scenario on shuttle's tasks, under a policy, and records what happens.

use std::cell::{Ref, RefCell};
use std::rc::Rc;

use txfuzz_check::History;
use txfuzz_subject::{Error, Lasso, Scenario, Target};

use crate::machine::state::Machine;
use crate::policy::Policy;
use crate::watch::Watcher;
use crate::world::World;
use crate::world::tasks::Engine;

/// Runs executions of one target, reusing its stacks and buffers.
pub(crate) struct Simulator {
    pub world: Rc<World>,
    engine: Engine,
    abandoned: u64,
}

impl Simulator {
    pub fn new(target: &Target) -> Self {
        let world = Rc::new(World {
            target: target.clone(),
            scenario: RefCell::default(),
            instance: RefCell::default(),
            machine: RefCell::default(),
            history: RefCell::new(target.entry.blank_history()),
        });
        let engine = Engine::new(Rc::clone(&world));
        Self {
            world,
            engine,
            abandoned: 0,
        }
    }

    /// Runs one execution. A failure is part of [`last`](Self::last), not an error.
    pub fn run(
        &mut self,
        scenario: &Scenario,
        policy: Rc<RefCell<dyn Policy>>,
        lasso: Option<&Lasso>,
    ) -> Result<(), Error> {
        let world = &self.world;
        Rc::make_mut(&mut world.scenario.borrow_mut()).clone_from(scenario);
        world
            .machine
            .borrow_mut()
            .reset(&world.target, scenario, policy, lasso);

        world.history.borrow_mut().clear();

        let outer_flaw = txfuzz_sync::runtime::inject_flaw(world.target.flaw);
        txfuzz_sync::runtime::simulate(&**world, || self.engine.execute());
        txfuzz_sync::runtime::inject_flaw(outer_flaw);
        // Only an abandoned execution leaves its structure, which is in the middle of something.
        std::mem::forget(world.instance.take());

        world.put_backdated_events_in_place();
        let mut machine = world.machine.borrow_mut();
        machine.mention_abandoned_panics();
        self.abandoned += u64::from(machine.failure.is_some());
        match machine.unsupported {
            None => Ok(()),
            Some(reason) => Err(Error::Usage(format!(
                "{} {reason}",
                world.target.entry.name
            ))),
        }
    }

    /// Has `watcher` follow the executions from now on.
    pub fn watch(&mut self, watcher: Option<Watcher>) {
        self.world.machine.borrow_mut().watcher = watcher;
    }

    /// How many executions have failed midway, and leaked what their threads held.
    pub fn abandoned(&self) -> u64 {
        self.abandoned
    }

    /// The scenario of the last execution.
    pub fn scenario(&self) -> Ref<'_, Scenario> {
        Ref::map(self.world.scenario.borrow(), |scenario| &**scenario)
    }

    /// The history of the last execution.
    pub fn history(&self) -> Ref<'_, History> {
        self.world.history.borrow()
    }

    /// The record of the last execution.
    pub fn last(&self) -> Ref<'_, Machine> {
        self.world.machine.borrow()
    }
}
