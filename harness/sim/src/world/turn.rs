//! A scheduling point, as the thread that comes to it sees it.

use std::cell::RefMut;
use std::sync::atomic::Ordering;

use txfuzz_sync::runtime::{Site, Word};

use crate::machine::state::Machine;
use crate::step::Action;
use crate::world::{World, tasks};

impl World {
    /// Waits until it is this thread's turn, and has `perform` take the step.
    #[inline]
    pub fn take_step<R>(
        &self,
        action: Action,
        order: Ordering,
        word: Option<&Word>,
        site: Option<Site>,
        perform: impl FnOnce(&mut Machine) -> R,
    ) -> R {
        let mut machine = self.machine.borrow_mut();
        let cell = word.map(|word| machine.cell_of(word));
        machine.announce(action, order, cell, site);
        if !machine.stays() {
            drop(machine);
            tasks::switch();
            machine = self.machine.borrow_mut();
        }
        if let (Some(cell), Some(site)) = (cell, site) {
            machine.check_cell(cell, site);
        }
        if machine.failure.is_some() {
            stop(machine);
        }
        let result = perform(&mut machine);
        machine.tell_watcher();
        go_on(machine);
        result
    }
}

/// Returns to the subject's code, unless the execution has failed.
#[inline]
pub(crate) fn go_on(machine: RefMut<'_, Machine>) {
    if machine.failure.is_some() {
        stop(machine);
    }
}

/// Ends a failed execution. No thread runs again and nothing is unwound, since destructors would
/// meet poisoned locks and half-done work that no real run has.
#[cold]
pub(crate) fn stop(machine: RefMut<'_, Machine>) -> ! {
    drop(machine);
    loop {
        tasks::switch();
    }
}
