//! What a true and a false recap do to the search over states.

use txfuzz_sync::Recap;

use super::*;

/// Adds to a cell in a loop, and returns what was there. Its recap forgets that unless `HONEST`.
#[derive(Default)]
struct Adder<const HONEST: bool>(AtomicI64);

impl<const HONEST: bool> Subject for Adder<HONEST> {
    type Model = Memory;

    fn new() -> Self {
        Self::default()
    }

    fn run(&self, script: &Script<Memory>) -> Result<(), Abort> {
        script.each(|_| {
            let recap = Recap::start();
            loop {
                let old = self.0.load(SeqCst);
                recap.keep(HONEST.then_some(old));
                if self
                    .0
                    .compare_exchange(old, old + 1, SeqCst, SeqCst)
                    .is_ok()
                {
                    return Ok(old.into());
                }
            }
        })
    }
}

#[test]
fn recaps_save_executions_and_lose_no_history() {
    let [mut by_schedules, mut by_states] = testers::<Adder<true>>();
    let scenario = scenario(
        &by_states,
        &["read(0); read(0)", "read(0); read(0)", "read(0)"],
    );
    let (all, schedules) = reduced(&mut by_schedules, &scenario, None);
    let (histories, executions) = reduced(&mut by_states, &scenario, None);
    assert_eq!(histories, all);
    assert!(executions * 2 < schedules, "{executions} of {schedules}");
}

#[test]
fn a_false_recap_is_an_error_and_no_verdict() {
    let [_, mut tester] = testers::<Adder<false>>();
    let space = Space::Scenario(&scenario(&tester, &["read(0)", "read(0)"]));
    let error = exhaust(&mut tester, space, None, 0, Budget::default()).unwrap_err();
    let message = error.to_string();
    assert!(
        message.contains("Recap") && message.contains("recaps.rs:"),
        "{message}"
    );
}
