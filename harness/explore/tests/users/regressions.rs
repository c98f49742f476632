//! A failing test saves its finding, and the next run tries it first.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicBool;

use txfuzz_explore::Test;
use txfuzz_sync::atomic::AtomicI64;
use txfuzz_sync::atomic::Ordering::SeqCst;

use crate::styles::{Adder, SPLIT_ADD};
use crate::{counter, test};

fn complaint(test: Test) -> String {
    let payload = catch_unwind(AssertUnwindSafe(|| test.run())).unwrap_err();
    *payload.downcast().unwrap()
}

#[test]
fn a_finding_is_kept_until_after_its_repair() {
    static REPAIRED: AtomicBool = AtomicBool::new(false);
    #[derive(Default)]
    struct Repairable(AtomicI64);
    counter!(Repairable, |this, amount| match REPAIRED.load(SeqCst) {
        true => this.0.fetch_add(amount, SeqCst),
        false => this.0.swap(this.0.load(SeqCst) + amount, SeqCst),
    });

    let folder = tempfile::tempdir().unwrap();
    let test = test::<Repairable>().regressions(folder.path());
    let first = complaint(test.clone());
    let (finding, _) = first.split_once("Saved as").expect(&first);

    // A search that would not find it again.
    let mut brief = (0..100).map(|seed| test.clone().seed(seed).runs(1));
    let blind = brief.find(|brief| brief.clone().search().unwrap().is_none());
    let second = complaint(blind.unwrap());
    assert_eq!(second.split_once("Known from").expect(&second).0, finding);

    REPAIRED.store(true, SeqCst);
    test.run();
    let kept = std::fs::read_dir(folder.path().join("subject")).unwrap();
    assert_eq!(kept.count(), 2);
}

#[test]
fn a_finding_of_real_threads_is_tried_on_real_threads() {
    let folder = tempfile::tempdir().unwrap();
    let test = test::<Adder>().flaw(&SPLIT_ADD).regressions(folder.path());
    let test = test.on_real_threads(3).runs(100_000);
    assert!(complaint(test.clone()).contains("Saved as"));
    assert!(complaint(test).contains("Known from"));
}

#[test]
fn a_damaged_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("subject")).unwrap();
    std::fs::write(folder.path().join("subject/old.toml"), "txfuzz = 9").unwrap();
    let complaint = complaint(test::<Adder>().regressions(folder.path()));
    assert!(complaint.contains("old.toml:1"), "{complaint}");
}
