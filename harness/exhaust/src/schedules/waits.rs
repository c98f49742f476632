//! Makes wait loops finite.
//!
//! A yield is only a hint, so a loop may come round any number of times. But a turn that meets no
//! news can be left out of an execution, unless such turns lead somewhere, as those of a bounded
//! spin do. So a thread is *parked* after one, for good, and the reversal of its races gives the
//! executions in which it looks later. Whether they lead somewhere is found out by a [`Probe`].
//!
//! Parking depends only on the thread's own steps, so it is alike in all equivalent schedules.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use txfuzz_sim::{Action, CellId, Choice, Effects, Step};
use txfuzz_subject::{SiteHash, Thread};

/// How often news may bring a loop round. Without a bound, two threads that keep failing each
/// other's locks would branch for ever.
pub(crate) const MAX_RETRIES: usize = 3;

/// How many accesses of a transaction may lag under weak memory, for the same reason.
pub(crate) const MAX_LAGS: usize = 3;

/// What becomes of a thread that has come to a yield.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wait {
    GoesOn,
    /// Further turns would be just like the last.
    Idles,
    /// Further turns would get nowhere, but could leave a trace, as a counter of spins does.
    Drifts,
    /// It is past [`MAX_RETRIES`].
    Retries,
}

/// The answers of the probes so far, by what the thread had done.
#[derive(Default)]
pub(crate) struct Waits(FxHashMap<u64, Wait>);

/// What a thread has seen of the words.
#[derive(Default)]
struct Sight {
    own: FxHashMap<CellId, u64>,
    newest: FxHashMap<CellId, Step>,
}

impl Sight {
    /// The newest write to the word of `step`, if another thread made it.
    fn foreign_write(&self, step: &Step) -> Option<&Step> {
        let write = self.newest.get(&step.cell?);
        write.filter(|write| write.thread != step.thread)
    }

    /// Follows any thread's step. Says whether it is `me` finding a change since its last look.
    fn is_news(&mut self, step: &Step, me: Thread) -> bool {
        let Some(cell) = step.cell else {
            return false;
        };
        let overwritten = self.foreign_write(step).filter(|_| step.writes()).copied();
        if step.writes() && step.age == 0 {
            self.newest.insert(cell, *step);
        }
        let Some(known) = (step.thread == me)
            .then(|| self.own.insert(cell, step.value))
            .flatten()
        else {
            return false;
        };
        match step.action {
            Action::Store => false,
            Action::Load | Action::FailedUpdate => step.value != known,
            // Whoever had the lock meanwhile may have changed what it guards.
            _ => overwritten
                .is_some_and(|write| write.value != known || write.action == Action::Unlock),
        }
    }
}

impl Waits {
    /// For the thread that took the last of `steps`, and takes `next` next. An error asks for a probe.
    pub fn judge(&self, steps: &[Step], next: &Step) -> Result<Wait, Box<Probe>> {
        let me = next.thread;
        let starts_pause = next.action == Action::Yield
            && steps
                .last()
                .is_some_and(|last| last.action != Action::Yield);
        let is_earlier_pause = |step: &Step| {
            (step.thread, step.at.transaction, step.action, step.site)
                == (me, next.at.transaction, next.action, next.site)
        };
        if !starts_pause || !steps.iter().any(is_earlier_pause) {
            return Ok(Wait::GoesOn);
        }

        let (mut sight, mut past) = (Sight::default(), FxHasher::default());
        // Where the present turn began, and the last that had news.
        let (mut turn, mut last_news) = (0, 0);
        let (mut has_news, mut retries) = (false, 0);
        for (at, step) in steps.iter().enumerate() {
            let source = sight
                .foreign_write(step)
                .map(|write| (write.thread, write.at));
            let is_news = sight.is_news(step, me);
            if step.thread != me {
                continue;
            }
            // An address means nothing in another execution, but who wrote it does.
            let value = u32::try_from(step.value).ok();
            (me, step.site_hash(), step.action, step.age).hash(&mut past);
            (value, source, is_news).hash(&mut past);
            match step.action {
                Action::Begin => {
                    (turn, last_news, has_news, retries) = (at, at, false, 0);
                    sight.own.clear();
                }
                Action::Yield => {
                    retries += usize::from(has_news && step.site == next.site);
                    (turn, has_news) = (at, false);
                }
                _ if is_news => (last_news, has_news) = (turn, true),
                _ => {}
            }
        }
        if has_news {
            return Ok(if retries < MAX_RETRIES {
                Wait::GoesOn
            } else {
                Wait::Retries
            });
        }
        let key = past.finish();
        let probe = || Box::new(Probe::new(key, me, sight, steps, last_news));
        self.0.get(&key).copied().ok_or_else(probe)
    }

    pub fn learn(&mut self, probe: &Probe) {
        self.0.insert(probe.key, probe.answer());
    }
}

type Line = (SiteHash, Action);

/// Runs a thread alone until it does something new, or the simulator's patience ends.
pub(crate) struct Probe {
    key: u64,
    thread: Thread,
    sight: Sight,
    /// What the thread has done since the turn of its last news.
    lines: FxHashSet<Line>,
    accesses: FxHashMap<(Line, CellId), u32>,
    values: FxHashSet<(Line, u64)>,
    /// The lines whose last access lagged.
    lagging: FxHashSet<SiteHash>,
    steps: usize,
    /// After how many steps a line last met a word for the first or the second time. It takes a
    /// second look to see a change after waiting.
    last_new_word: Option<usize>,
    has_new_value: bool,
    has_got_on: bool,
}

impl Probe {
    fn new(key: u64, thread: Thread, sight: Sight, steps: &[Step], since: usize) -> Self {
        let mut probe = Self {
            key,
            thread,
            sight,
            lines: FxHashSet::default(),
            accesses: FxHashMap::default(),
            values: FxHashSet::default(),
            lagging: FxHashSet::default(),
            steps: 0,
            last_new_word: None,
            has_new_value: false,
            has_got_on: false,
        };
        for step in steps[since..].iter().filter(|step| step.thread == thread) {
            probe.note(step);
        }
        (probe.last_new_word, probe.has_new_value, probe.has_got_on) = (None, false, false);
        probe
    }

    fn note(&mut self, step: &Step) {
        let line = (step.site_hash(), step.action);
        self.has_got_on |= self.lines.insert(line) || step.effects.has(Effects::FINISHES);
        if let Some(cell) = step.cell {
            let looks = self.accesses.entry((line, cell)).or_default();
            *looks += 1;
            if *looks <= 2 {
                self.last_new_word = Some(self.steps);
            }
        }
        // What it writes under a lock cannot be seen.
        self.has_new_value |= step.action == Action::Unlock
            || step.writes() && self.values.insert((line, step.value));
        if step.age > 0 {
            self.lagging.insert(line.0);
        } else {
            self.lagging.remove(&line.0);
        }
    }

    pub fn choose(&mut self, choice: &Choice<'_>) -> Thread {
        if let (1.., false, Some(last)) = (self.steps, self.has_got_on, choice.steps.last()) {
            self.note(last);
            self.has_got_on |= self.sight.is_news(last, self.thread);
        }
        self.steps += 1;
        self.has_got_on |= !choice.enabled.contains(self.thread);
        match self.has_got_on {
            true => choice.without_preemption(),
            false => self.thread,
        }
    }

    /// What was stale stays so.
    pub fn lag(&self, step: &Step) -> u8 {
        let lags = !self.has_got_on && self.lagging.contains(&step.site_hash());
        if lags { step.max_age } else { 0 }
    }

    /// Sees the end of an execution, in which the thread may have been the last to run.
    pub fn finish(&mut self, was_steered_throughout: bool) {
        self.has_got_on |= was_steered_throughout;
    }

    fn answer(&self) -> Wait {
        match self.last_new_word {
            _ if self.has_got_on => Wait::GoesOn,
            // It scans some words. One that meets new ones to the end makes them as it goes.
            Some(at) if at < self.steps / 2 => Wait::GoesOn,
            Some(_) => Wait::Drifts,
            None if self.has_new_value => Wait::Drifts,
            None => Wait::Idles,
        }
    }
}

/// Whether the transaction that takes the last of `steps` may lag once more.
pub(crate) fn may_lag(steps: &[Step], thread: Thread) -> bool {
    let own = steps.iter().rev().filter(|step| step.thread == thread);
    let so_far = own.take_while(|step| step.action != Action::Begin);
    so_far.filter(|step| step.age > 0).count() < MAX_LAGS
}

/// The bounds that have cut a search short, without anybody having asked for them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cuts {
    idle_waits: bool,
    drifting_waits: bool,
    retries: bool,
    pub lags: bool,
    pub collectors: bool,
}

impl Cuts {
    pub(crate) fn note(&mut self, wait: Wait) {
        match wait {
            Wait::GoesOn => {}
            Wait::Idles => self.idle_waits = true,
            Wait::Drifts => self.drifting_waits = true,
            Wait::Retries => self.retries = true,
        }
    }

    /// Whether it left out executions of the simulator, other than with more turns that change nothing.
    pub fn is_lossy(self) -> bool {
        self.drifting_waits || self.retries || self.lags
    }

    /// A clause for each.
    pub fn describe(self) -> Vec<String> {
        let clauses = [
            (
                self.idle_waits,
                "a wait loop that repeats itself comes round once".into(),
            ),
            (
                self.drifting_waits,
                "a wait loop that takes a lock or keeps writing new values comes round once".into(),
            ),
            (
                self.retries,
                format!("others' changes bring a loop round at most {MAX_RETRIES} times"),
            ),
            (
                self.lags,
                format!("a transaction has at most {MAX_LAGS} stale accesses"),
            ),
            (
                self.collectors,
                "only the scenario's threads run garbage, in a pin, a flush or after a transaction"
                    .into(),
            ),
        ];
        let cut = clauses.into_iter().filter(|clause| clause.0);
        cut.map(|(_, text)| text).collect()
    }
}
