//! Shuttle, which owns the tasks and their stacks.
//!
//! `Runner::run` is a loop of `Execution`s over a pool of stacks, and it wants to be the outermost
//! loop. So does libFuzzer. This is one turn of that loop, with the pool kept.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::rc::Rc;

use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use shuttle::{Config, FailurePersistence, MaxSteps};
use shuttle_engine::runtime::execution::Execution;
use shuttle_engine::runtime::thread::continuation::{CONTINUATION_POOL, ContinuationPool};
use txfuzz_subject::{Failure, Kind};

use crate::panics;
use crate::world::World;

/// Room for a runaway recursion to use up its patience first. Untouched pages cost nothing.
const STACK_SIZE: usize = 16 << 20;

pub(crate) struct Engine {
    world: Rc<World>,
    router: Rc<RefCell<Router>>,
    stacks: ContinuationPool,
    config: Config,
}

impl Engine {
    pub fn new(world: Rc<World>) -> Self {
        panics::install_hook();
        let mut config = Config::new();
        config.stack_size = STACK_SIZE;
        config.failure_persistence = FailurePersistence::None;
        config.max_steps = MaxSteps::None;
        config.silence_warnings = true;
        Self {
            router: Rc::new(RefCell::new(Router(Rc::clone(&world)))),
            stacks: ContinuationPool::new(),
            config,
            world,
        }
    }

    pub fn execute(&self) {
        let execution = Execution::new(self.router.clone(), Schedule::new(0));
        let main = task(&self.world, World::run_main);
        let ended = panics::quietly(|| {
            catch_unwind(AssertUnwindSafe(|| {
                CONTINUATION_POOL.set(&self.stacks, || {
                    execution.run(&self.config, main, Location::caller())
                });
            }))
        });
        let mut machine = self.world.machine.borrow_mut();
        machine.unwinding.switch_to(None);
        if ended.is_err() {
            // The tasks catch their own panics, so this is shuttle finding none that can run.
            let message = "The main thread waits for a lock that nobody will release.";
            machine.fail(Failure::new(Kind::Deadlock, message));
            txfuzz_sync::runtime::abandon();
        }
    }
}

/// Starts a task. Tasks are numbered in the order in which they start, like threads.
pub(crate) fn spawn(world: &World, body: impl FnOnce(&World) + Send + 'static) {
    world.machine.borrow_mut().spawned += 1;
    shuttle::thread::spawn(task(world, body));
}

/// Has shuttle ask the [`Router`] who runs next.
pub(crate) fn switch() {
    shuttle_engine::runtime::thread::switch();
}

fn task(
    world: &World,
    body: impl FnOnce(&World) + Send + 'static,
) -> impl FnOnce() + Send + 'static {
    /// No `Rc`, which an abandoned task would never give back.
    struct OnThisThread(*const World);
    // SAFETY: shuttle asks for `Send` to mirror `std`, but runs every task on the calling thread.
    unsafe impl Send for OnThisThread {}
    let world = OnThisThread(world);
    // SAFETY: tasks run only within `Engine::execute`, and the engine keeps the world.
    move || body(unsafe { &*{ world }.0 })
}

/// Shuttle's view of the machine.
struct Router(Rc<World>);

impl Scheduler for Router {
    fn new_execution(&mut self) -> Option<Schedule> {
        Some(Schedule::new(0))
    }

    fn next_task(&mut self, tasks: &[&Task], _: Option<TaskId>, yielding: bool) -> Option<TaskId> {
        let mut machine = self.0.machine.borrow_mut();
        let next = machine.route(tasks, yielding);
        machine.unwinding.switch_to(next);
        if next.is_none() {
            // Shuttle goes on to drop its own statics and thread-locals, which may use ours.
            txfuzz_sync::runtime::abandon();
        }
        next.map(|next| TaskId::from(next.index()))
    }

    fn next_u64(&mut self) -> u64 {
        self.0.machine.borrow_mut().draw_random()
    }
}
