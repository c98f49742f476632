//! The native format: whatever is read is written back the same, and is judged without a panic.
//! `tests/histories` makes a good second corpus.

#![no_main]

use txfuzz_check::{Checker, Condition, Reader};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(history) = Reader::new().read(file) else {
        return;
    };
    let mut written = Vec::new();
    history
        .write_jsonl(&mut written)
        .expect("a vector takes any bytes");
    let again = Reader::new()
        .read(&written[..])
        .expect("what was written can be read");
    assert!(
        history
            .events()
            .map(|(_, event)| event)
            .eq(again.events().map(|(_, event)| event))
    );
    for condition in Condition::ALL {
        let _ = Checker::new(condition)
            .with_step_limit(10_000)
            .judge(&history);
    }
});
