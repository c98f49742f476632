//! What the tasks of an execution share.

pub(crate) mod garbage;
pub(crate) mod journal;
pub(crate) mod phases;
pub(crate) mod runtime;
pub(crate) mod tasks;
pub(crate) mod turn;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use txfuzz_check::History;
use txfuzz_subject::{Instance, Scenario, Target};

use crate::machine::state::Machine;

pub(crate) struct World {
    pub target: Target,
    /// Tasks hold clones of these two, since an abandoned task would never end a borrow.
    pub scenario: RefCell<Rc<Scenario>>,
    pub instance: RefCell<Option<Arc<dyn Instance>>>,
    pub machine: RefCell<Machine>,
    pub history: RefCell<History>,
}
