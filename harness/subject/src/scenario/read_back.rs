//! The transactions that read a whole structure back after its threads have ended.

use smallvec::SmallVec;
use txfuzz_check::Param;

use crate::scenario::Scenario;
use crate::scenario::transaction::{Call, Form, Transaction};
use crate::scenario::vocabulary::Vocabulary;
use crate::style::Style;

/// Reads back everything that `scenario` may have touched. `run` says whether the transaction that
/// it is given committed.
pub fn read_back(
    vocabulary: &Vocabulary,
    scenario: &Scenario,
    mut run: impl FnMut(&Transaction) -> bool,
) {
    if vocabulary.is_program {
        run(&Transaction::new([], Form::Commits));
        return;
    }
    let mut calls = SmallVec::<[Call; 16]>::new();
    for (object, probes) in vocabulary.probes.iter().enumerate() {
        let own = || {
            scenario
                .calls()
                .filter(|call| usize::from(call.object) == object)
        };
        let mut keys: SmallVec<[i64; 32]> = own()
            .flat_map(|call| vocabulary.args(call, Param::Key))
            .collect();
        keys.sort_unstable();
        keys.dedup();
        for &operation in &probes.per_key {
            calls.extend(keys.iter().map(|&key| Call::new(object, operation, &[key])));
        }
        calls.extend(
            probes
                .once
                .iter()
                .map(|&operation| Call::new(object, operation, &[])),
        );
        for &operation in &probes.draining {
            let items = own()
                .flat_map(|call| vocabulary.args(call, Param::Item))
                .count();
            calls.extend((0..=items).map(|_| Call::new(object, operation, &[])));
        }
    }

    if matches!(vocabulary.style, Style::Interactive | Style::Retried) {
        if !calls.is_empty() {
            run(&Transaction::new(calls, Form::Commits));
        }
        return;
    }
    for call in calls {
        let object = usize::from(call.object);
        if !run(&Transaction::new([call], Form::Commits))
            && let Some(witness) = vocabulary.probes[object].after_refusal
        {
            let call = Call::new(object, witness, call.args());
            run(&Transaction::new([call], Form::Commits));
        }
    }
}
