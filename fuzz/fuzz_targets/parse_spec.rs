//! The condition language: parsed and run without a panic or a hang.
//! `harness/check/specs` makes a good second corpus.

#![no_main]

use std::sync::LazyLock;

use txfuzz_check::{Checker, History, Reader, Spec};

static HISTORY: LazyLock<History> = LazyLock::new(|| {
    let file = include_bytes!("../../tests/histories/txc-adt-fig5.jsonl");
    Reader::new()
        .read(&file[..])
        .expect("the sample is well formed")
});

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(spec) = Spec::parse(text) {
        let mut checker = Checker::from_spec(spec).with_step_limit(500);
        let _ = (checker.orders(&HISTORY), checker.judge(&HISTORY));
    }
});
