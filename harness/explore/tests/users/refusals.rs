//! Subjects on which a pass would say nothing, and their near neighbours on which it does.

use std::sync::atomic::AtomicI64 as Unseen;

use txfuzz_explore::Test;
use txfuzz_sync::atomic::Ordering::SeqCst;
use txfuzz_sync::atomic::{AtomicI64, fence};

use crate::{NOT_OPAQUE, assert_fails, assert_passes, counter, test};

#[track_caller]
fn assert_refused(test: Test, reason: &str) {
    let error = test.search().unwrap_err().to_string();
    assert!(
        error.contains(reason) && error.contains("stress"),
        "{error}"
    );
}

#[test]
fn steps_outside_operations_and_steps_on_no_word_do_not_count() {
    struct Busy(Unseen, AtomicI64);
    impl Default for Busy {
        fn default() -> Self {
            let busy = Self(Unseen::new(0), AtomicI64::new(0));
            busy.1.store(1, SeqCst);
            busy
        }
    }
    impl Drop for Busy {
        fn drop(&mut self) {
            self.1.store(2, SeqCst);
        }
    }
    counter!(Busy, |this, amount| {
        fence(SeqCst);
        let _guard = txfuzz_sync::epoch::pin();
        txfuzz_sync::thread::yield_now();
        this.0.fetch_add(amount, SeqCst)
    });

    assert_refused(test::<Busy>().runs(1), "never interleaved");
    assert_refused(test::<Busy>().runs(u64::MAX), "never interleaved");
}

#[test]
fn a_violation_needs_no_step() {
    #[derive(Default)]
    struct Forgetful(Unseen);
    counter!(Forgetful, |this, amount| this.0.swap(amount, SeqCst));

    assert_fails(test::<Forgetful>(), NOT_OPAQUE);
}

#[test]
fn one_scenario_without_a_step_is_no_reason() {
    #[derive(Default)]
    struct Half(Unseen, AtomicI64);
    counter!(Half, |this, amount| {
        if amount != 0 {
            this.1.fetch_add(1, SeqCst);
        }
        this.0.fetch_add(amount, SeqCst)
    });

    assert_passes(test::<Half>().scenario(&[], &[&["get()"], &["get()"]]));
}

#[cfg(target_os = "linux")]
mod real_threads {
    use std::sync::OnceLock;
    use std::sync::mpsc::{Sender, channel};
    use std::thread::{self, JoinHandle};

    use super::*;

    /// A thread that touches nothing of `txfuzz_sync`, and is joined when this is dropped.
    struct Idler(Option<(Sender<()>, JoinHandle<()>)>);

    impl Default for Idler {
        fn default() -> Self {
            let (sender, receiver) = channel();
            let idle = move || while receiver.recv().is_ok() {};
            Self(Some((sender, thread::spawn(idle))))
        }
    }

    impl Drop for Idler {
        fn drop(&mut self) {
            let (sender, thread) = self.0.take().unwrap();
            drop(sender);
            thread.join().unwrap();
        }
    }

    #[derive(Default)]
    struct Sound(AtomicI64);
    counter!(Sound, |this, amount| this.0.fetch_add(amount, SeqCst));

    #[test]
    fn a_thread_that_lives_with_the_structure_is_refused() {
        #[derive(Default)]
        struct Attended(AtomicI64, #[expect(dead_code)] Idler);
        counter!(Attended, |this, amount| this.0.fetch_add(amount, SeqCst));

        #[derive(Default)]
        struct Lazy(AtomicI64, OnceLock<Idler>);
        counter!(Lazy, |this, amount| {
            if amount > 0 {
                this.1.get_or_init(Idler::default);
            }
            this.0.fetch_add(amount, SeqCst)
        });

        assert_refused(test::<Attended>().runs(1), "real threads");
        assert_refused(test::<Lazy>(), "real threads");
    }

    #[test]
    fn a_thread_that_only_helps_to_build_it_is_harmless() {
        struct Helped(AtomicI64);
        impl Default for Helped {
            fn default() -> Self {
                let count = AtomicI64::new(1);
                thread::scope(|scope| drop(scope.spawn(|| count.store(0, SeqCst))));
                Self(count)
            }
        }
        counter!(Helped, |this, amount| this.0.fetch_add(amount, SeqCst));

        assert_passes(test::<Helped>().runs(100));
    }

    #[test]
    fn a_scoped_thread_is_refused() {
        #[derive(Default)]
        struct Scoped(AtomicI64);
        counter!(Scoped, |this, amount| thread::scope(|scope| {
            scope
                .spawn(|| this.0.fetch_add(amount, SeqCst))
                .join()
                .unwrap()
        }));

        assert_refused(test::<Scoped>().runs(1), "real threads");
    }

    #[test]
    fn the_threads_of_others_are_not_held_against_a_subject() {
        #[derive(Default)]
        struct Detaching(AtomicI64);
        static LEFT_BEHIND: OnceLock<Idler> = OnceLock::new();
        counter!(Detaching, |this, amount| {
            LEFT_BEHIND.get_or_init(Idler::default);
            this.0.fetch_add(amount, SeqCst)
        });

        assert_refused(test::<Detaching>(), "real threads");
        let _own = Idler::default();
        thread::scope(|scope| {
            scope.spawn(|| assert_passes(test::<Sound>().on_real_threads(2).runs(50)));
            scope.spawn(|| assert_passes(test::<Sound>()));
            assert_passes(test::<Sound>());
        });
    }
}
