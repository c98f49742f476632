//! Jepsen's EDN, JSON and log lines under every model: read and judged without a panic.

#![no_main]

use txfuzz_check::{Checker, Condition, ModelKind, Reader};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    for model in ModelKind::JEPSEN {
        let Ok(history) = Reader::new().model(model).read(file) else {
            continue;
        };
        for condition in [
            Condition::StrictSerializability,
            Condition::SnapshotIsolation,
        ] {
            let _ = Checker::new(condition)
                .with_step_limit(10_000)
                .judge(&history);
        }
    }
});
