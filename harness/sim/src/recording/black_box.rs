//! What is left of an execution that never ends, or that takes its process down.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use txfuzz_subject::{Case, Input, Position, Scenario, Schedule, Target, Thread};

use crate::retrace::FromSteps;
use crate::step::{Action, Step};

/// Far above any input that a search makes.
const INPUT_CAPACITY: usize = 1 << 20;
const MOST_CHOICES: usize = 1 << 17;
const PANIC_CAPACITY: usize = 1 << 12;

/// What a tester is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// Nothing that a subject could be blamed for.
    Resting,
    /// The subject's code.
    Running,
    /// The checker, and with it the model's code.
    Judging,
    /// Finding the next input.
    Searching,
}

/// Written by one tester, and read by another process or thread. All zero is how it starts.
///
/// The counters stand each for itself, so they are relaxed. The rest is only read once its writer
/// is dead or stuck.
#[repr(C)]
pub struct BlackBox {
    stage: AtomicU8,
    executions: AtomicU64,
    /// Sums up the running execution so far, if it is being traced.
    trace: AtomicU64,
    target: AtomicUsize,
    has_flaw: AtomicBool,
    /// How many of `choices` a policy has made.
    chosen: AtomicUsize,
    panics: Bytes<PANIC_CAPACITY>,
    input: Bytes<INPUT_CAPACITY>,
    choices: [AtomicU64; MOST_CHOICES],
}

#[repr(C)]
struct Bytes<const N: usize> {
    length: AtomicUsize,
    bytes: [AtomicU8; N],
}

impl<const N: usize> Bytes<N> {
    fn clear(&self) {
        self.length.store(0, Relaxed);
    }

    /// Drops what does not fit.
    fn append(&self, bytes: &[u8]) {
        let start = self.length.load(Relaxed);
        for (place, &byte) in self.bytes[start..].iter().zip(bytes) {
            place.store(byte, Relaxed);
        }
        // Release: a writer that dies here must not leave a length without its bytes.
        self.length.store(N.min(start + bytes.len()), Release);
    }

    fn to_vec(&self) -> Vec<u8> {
        let bytes = self.bytes.iter().take(self.length.load(Acquire));
        bytes.map(|byte| byte.load(Relaxed)).collect()
    }
}

impl BlackBox {
    /// Sets the input of the executions to come.
    pub fn write(&self, scenario: &Scenario, schedule: &Schedule, scratch: &mut Vec<u8>) {
        scratch.clear();
        postcard::to_io(&(scenario, schedule), &mut *scratch).expect("inputs are plain data");
        self.input.clear();
        self.input.append(scratch);
    }

    /// Says that one is about to run on `target`, whose number is the owner's to choose.
    pub fn begin(&self, number: usize, target: &Target) {
        self.panics.clear();
        self.chosen.store(0, Relaxed);
        self.target.store(number, Relaxed);
        self.has_flaw.store(target.flaw.is_some(), Relaxed);
        self.executions.store(self.executions() + 1, Relaxed);
        self.enter(Stage::Running);
    }

    pub(crate) fn enter(&self, stage: Stage) {
        self.stage.store(stage as u8, Relaxed);
    }

    /// Says that whatever happens next is not the subject's doing.
    pub fn rest(&self) {
        self.enter(Stage::Resting);
    }

    /// Whether that is so.
    pub fn is_resting(&self) -> bool {
        self.stage() == Stage::Resting
    }

    pub(crate) fn stage(&self) -> Stage {
        let stages = [Stage::Running, Stage::Judging, Stage::Searching];
        let current = self.stage.load(Relaxed);
        let found = stages.into_iter().find(|&stage| stage as u8 == current);
        found.unwrap_or(Stage::Resting)
    }

    /// How many have begun.
    pub fn executions(&self) -> u64 {
        self.executions.load(Relaxed)
    }

    pub fn trace(&self) -> u64 {
        self.trace.load(Relaxed)
    }

    pub(crate) fn set_trace(&self, trace: u64) {
        self.trace.store(trace, Relaxed);
    }

    /// Notes that a policy has chosen `step`.
    #[inline]
    pub(crate) fn add_choice(&self, step: &Step) {
        let chosen = self.chosen.load(Relaxed);
        if let Some(place) = self.choices.get(chosen) {
            place.store(packed(step), Relaxed);
            self.chosen.store(chosen + 1, Relaxed);
        }
    }

    /// Notes how far the last chosen step lags.
    pub(crate) fn amend_choice(&self, step: &Step) {
        let last = self.chosen.load(Relaxed).saturating_sub(1);
        self.choices[last].store(packed(step), Relaxed);
    }

    pub fn add_panic(&self, text: &str) {
        self.panics.append(text.as_bytes());
    }

    /// What the panics of the last execution said.
    pub fn panics(&self) -> String {
        String::from_utf8_lossy(&self.panics.to_vec()).into_owned()
    }

    /// The number of the last execution's target.
    pub fn target(&self) -> usize {
        self.target.load(Relaxed)
    }

    /// What repeats the last execution, which was one of `target`, with or without its flaw.
    /// `None` if it was too large to record.
    pub fn last_case(&self, target: &Target) -> Option<Case> {
        let (scenario, schedule) = postcard::from_bytes(&self.input.to_vec()).ok()?;
        let mut input = Input { scenario, schedule };
        let choices = self.choices.iter().take(self.chosen.load(Relaxed));
        let steps: Vec<Step> = choices.map(|bits| unpacked(bits.load(Relaxed))).collect();
        input.schedule.extend(&steps);
        Some(match self.has_flaw.load(Relaxed) {
            true => Case::new(target, input),
            false => Case::new(&target.clone().without_flaw(), input),
        })
    }
}

/// As much of a step as a schedule keeps.
#[inline]
fn packed(step: &Step) -> u64 {
    u64::from(step.at.step) << 32
        | u64::from(step.at.transaction as u16) << 16
        | u64::from(step.age) << 8
        | u64::from(step.action == Action::Yield) << 7
        | step.thread.index() as u64
}

fn unpacked(bits: u64) -> Step {
    let action = match bits >> 7 & 1 {
        1 => Action::Yield,
        _ => Action::Opaque,
    };
    Step {
        at: Position {
            transaction: (bits >> 16 & 0xFFFF) as u32,
            step: (bits >> 32) as u32,
        },
        age: (bits >> 8) as u8,
        ..Step::new(Thread::new(bits as usize & 0x7F), action)
    }
}

pub(crate) type Handle = Rc<dyn Deref<Target = BlackBox>>;
