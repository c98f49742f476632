//! Targets for `cargo fuzz`.

use std::sync::atomic::AtomicU8;
use std::sync::{Mutex, MutexGuard, PoisonError};
// libFuzzer reads the counters on this same thread.
use std::sync::atomic::Ordering::Relaxed;

use txfuzz_finding::Finding;
use txfuzz_search::{Coverage, Feature};
use txfuzz_sim::{Outcome, Tester};
use txfuzz_subject::{Criterion, Error, Input, Target};

use crate::entry::Entry;

/// Makes a `cargo fuzz` target of an [`Entry`], in a crate that depends on
/// `libfuzzer-sys`.
///
/// ```ignore
/// #![no_main]
/// txfuzz_explore::fuzz_target!(Entry::new::<MyMap>("my-map"));
/// ```
///
/// The variables `TXFUZZ_FLAW`, `TXFUZZ_CONDITION` and `TXFUZZ_MEMORY` do what the flags of the
/// same names do.
#[macro_export]
macro_rules! fuzz_target {
    ($entry:expr) => {
        /// LibFuzzer takes whatever is in this section for further coverage.
        #[cfg_attr(target_os = "linux", unsafe(link_section = "__libfuzzer_extra_counters"))]
        #[used]
        static COUNTERS: $crate::libfuzzer::Counters = $crate::libfuzzer::Counters::zeroed();

        ::std::thread_local! {
            // Never dropped: libFuzzer exits from the middle of an execution.
            static TARGET: ::std::mem::ManuallyDrop<::std::cell::RefCell<$crate::libfuzzer::FuzzTarget>> =
                ::std::mem::ManuallyDrop::new($crate::libfuzzer::FuzzTarget::from_environment(&$entry).into());
        }

        ::libfuzzer_sys::fuzz_target!(
            init: TARGET.with(|_| {}),
            |bytes: &[u8]| TARGET.with(|target| target.borrow_mut().run(bytes, &COUNTERS))
        );
    };
}

/// One counter for each feature.
#[repr(align(64))]
pub struct Counters([AtomicU8; Feature::COUNT]);

impl Counters {
    /// As libFuzzer leaves them before each input.
    pub const fn zeroed() -> Self {
        Self([const { AtomicU8::new(0) }; Feature::COUNT])
    }
}

/// What a `cargo fuzz` target keeps between inputs.
pub struct FuzzTarget {
    tester: Tester,
    coverage: Coverage,
    /// Whether the subject has been found wanting, and has shown no step since.
    is_refused: bool,
}

/// Why a run that ends without a crash is no pass. libFuzzer has no way to hear of that.
#[derive(Default)]
struct Objections {
    refusal: Option<Error>,
    undecided: u64,
}

static OBJECTIONS: Mutex<Objections> = Mutex::new(Objections {
    refusal: None,
    undecided: 0,
});

fn objections() -> MutexGuard<'static, Objections> {
    OBJECTIONS.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn object_at_exit() {
    let Objections { refusal, undecided } = std::mem::take(&mut *objections());
    if let Some(error) = refusal {
        give_up(error)
    } else if undecided > 0 {
        eprintln!("undecided: the checker ran out of budget on {undecided} of the histories");
        exit(3)
    }
}

impl FuzzTarget {
    /// Ends the process if a variable names something unknown.
    pub fn from_environment(entry: &Entry) -> Self {
        let variable = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
        let tester = || {
            let mut target = Target::new(entry);
            if let Some(flaw) = variable("TXFUZZ_FLAW") {
                target = target.with_flaw(&flaw)?;
            }
            if let Some(condition) = variable("TXFUZZ_CONDITION") {
                target = target.held_to(Criterion::Condition(condition.parse()?));
            }
            if let Some(memory) = variable("TXFUZZ_MEMORY") {
                target = target.on(memory.parse()?);
            }
            Tester::new(&target)
        };
        // SAFETY: the function lives as long as the process, and uses no thread-local.
        unsafe { libc::atexit(object_at_exit) };
        Self {
            is_refused: false,
            tester: tester().unwrap_or_else(give_up),
            coverage: Coverage::default(),
        }
    }

    /// Runs an input. A failure is explained and aborts the process, so that libFuzzer saves it.
    pub fn run(&mut self, bytes: &[u8], counters: &Counters) {
        let input = Input::from_bytes(self.tester.target(), bytes);
        let outcome = self.tester.run(&input).unwrap_or_else(give_up);
        if outcome == Outcome::Undecided {
            objections().undecided += 1;
        }
        if let Outcome::Fail(failure) = outcome {
            // Unshrunk, so that it describes the artifact; shrinking could outlast libFuzzer's time-out.
            let finding = Finding::of_last(&mut self.tester, &failure);
            let target = self.tester.target();
            let flaw = target
                .flaw
                .map(|flaw| format!(" --flaw {}", flaw.name()))
                .unwrap_or_default();
            let condition = target.condition().unwrap_or(target.entry.claim);
            eprintln!(
                "{finding}\nShrink and replay the artifact\n  txfuzz replay ARTIFACT --subject {}{flaw} \
                 --condition {condition} --memory {}\n",
                target.entry.name, target.memory
            );
            std::process::abort();
        }
        for feature in self.coverage.of(&self.tester) {
            counters.0[feature.index()].store(1, Relaxed);
        }
        self.update_refusal(&input);
    }

    /// A refusal waits for the end, since a later input may yet fail.
    fn update_refusal(&mut self, input: &Input) {
        let is_blind = !self.tester.has_seen_inside() && input.scenario.calls().next().is_some();
        if is_blind && !self.is_refused || self.is_refused && self.tester.has_seen_inside() {
            let refusal = self.tester.vouch().err();
            self.is_refused = refusal.is_some();
            objections().refusal = refusal;
        }
    }
}

fn give_up<T>(error: Error) -> T {
    eprintln!("error: {error}");
    exit(2)
}

/// Goes past libFuzzer's exit handler, which would call this a crash and save the input.
fn exit(code: i32) -> ! {
    // SAFETY: it only ends the process, and standard error has no buffer to lose.
    unsafe { libc::_exit(code) }
}
