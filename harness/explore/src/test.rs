//! Tests a subject from a `#[test]`, and remembers what failed.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use txfuzz_finding::{Finding, Saved, watched};
use txfuzz_search::{Budget, Fit, Sampler, Search, Signals, guided, replay, sample};
use txfuzz_sim::Tester;
use txfuzz_stress::{Load, Stress};
use txfuzz_subject::{
    Case, Error, Kind, MemoryModel, Scenario, Target, Thread, case_files, digest, file_safe,
};
use txfuzz_sync::Flaw;

use crate::entry::Entry;

const SIMULATED_RUNS: u64 = 20_000;
const REAL_RUNS: u64 = 2_000;
const TIMEOUT: Duration = Duration::from_secs(10);

/// What a saved scenario gets when its schedule no longer fits, as after every repair.
const RUNS_PER_REGRESSION: u64 = 2_000;

impl Entry {
    /// Searches for a failure with the defaults of [`Test`].
    ///
    /// # Panics
    /// As [`Test::run`] does.
    #[track_caller]
    pub fn test(self) {
        Test::new(self).run();
    }
}

/// A bounded, seeded search for a failure, for use in a `#[test]`.
#[derive(Clone, Debug)]
#[must_use = "a test does nothing until it is run"]
pub struct Test {
    pub(crate) target: Target,
    runs: Option<u64>,
    seed: u64,
    timeout: Duration,
    /// The set-up, then each thread.
    scenario: Option<Vec<Vec<String>>>,
    real_threads: Option<usize>,
    regressions: Option<PathBuf>,
}

impl Test {
    /// A coverage-guided search of 20,000 simulated executions, with the seed 0.
    pub fn new(entry: Entry) -> Self {
        Self {
            target: Target::new(&entry),
            runs: None,
            seed: 0,
            timeout: TIMEOUT,
            scenario: None,
            real_threads: None,
            regressions: None,
        }
    }

    /// Sets how many executions the search may take.
    pub fn runs(mut self, runs: u64) -> Self {
        self.runs = Some(runs);
        self
    }

    /// Sets the seed. In a simulation, the same seed gives the same search.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Sets how long one simulated execution may take: 10 s by default.
    ///
    /// A loop with no scheduling point cannot be interrupted. On Unix, such a finding is shrunk and
    /// printed, and then the whole process exits with the code of a failed test.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Switches a flaw on, and weak memory with it if the flaw needs that.
    pub fn flaw(mut self, flaw: &'static Flaw) -> Self {
        // So that a saved finding can name it, whether or not the entry lists it.
        self.target.entry.flaws.push(flaw);
        self.target.flaw = Some(flaw);
        if flaw.is_weak_memory_only() {
            self.target.memory = MemoryModel::Weak;
        }
        self
    }

    /// Sets how the simulated atomics behave.
    pub fn memory(mut self, memory: MemoryModel) -> Self {
        self.target.memory = memory;
        self
    }

    /// Searches the schedules of this scenario alone. Each string is a transaction, such as
    /// `"get(1); put(2, 5)"`.
    pub fn scenario(mut self, setup: &[&str], threads: &[&[&str]]) -> Self {
        let lanes = [setup].into_iter().chain(threads.iter().copied());
        let owned = |lane: &[&str]| lane.iter().map(|&text| text.to_owned()).collect();
        self.scenario = Some(lanes.map(owned).collect());
        self
    }

    /// Runs on real threads, for code that cannot be simulated: 2,000 rounds by default. A
    /// [`scenario`](Self::scenario) brings its own number of threads.
    pub fn on_real_threads(mut self, threads: usize) -> Self {
        self.real_threads = Some(threads);
        self
    }

    /// Sets where [`run`](Self::run) keeps findings. The default is `txfuzz-regressions` in the
    /// package under test.
    pub fn regressions(mut self, folder: impl Into<PathBuf>) -> Self {
        self.regressions = Some(folder.into());
        self
    }

    /// Tries the findings that earlier runs saved, then searches, and saves what it finds.
    ///
    /// # Panics
    /// With the shrunk finding, if there is one; and on any error of [`search`](Self::search).
    #[track_caller]
    pub fn run(self) {
        match self.complaint() {
            Ok(None) => {}
            Ok(Some(complaint)) => panic!("{complaint}"),
            Err(error) => panic!("txfuzz cannot test {}: {error}", self.target),
        }
    }

    /// Searches, and returns the shrunk finding if there is one. It reads and writes no file.
    ///
    /// # Errors
    /// If the scenario is malformed, the condition does not apply to the subject, the simulator
    /// sees none of the subject's synchronisation, the subject starts threads of its own, or the
    /// checker could not decide a history.
    pub fn search(&self) -> Result<Option<Counterexample>, Error> {
        let finding = self.find(|hang| hang.to_string())?;
        Ok(finding.map(|finding| Counterexample(Box::new(finding))))
    }

    /// `complain` has the last word if the subject hangs.
    pub(crate) fn find(
        &self,
        complain: impl FnOnce(Finding) -> String + Send,
    ) -> Result<Option<Finding>, Error> {
        if self.runs == Some(0) {
            return Err(Error::Usage("a test needs at least one run".into()));
        }
        let scenario = self.parsed_scenario()?;
        match (self.real_threads, &scenario) {
            (None, scenario) => watched(&self.target, self.timeout, complain, |tester| {
                self.simulate(tester, scenario.as_ref())
            }),
            (Some(threads), None) => self.stress(Load::Generated { threads }),
            (Some(_), Some(scenario)) => self.stress(Load::Given(scenario)),
        }
    }

    fn complaint(&self) -> Result<Option<String>, Error> {
        let folder = self.folder();
        for file in case_files(&folder)? {
            let known = |finding| format!("{finding}\nKnown from {}", file.display());
            if let Some(finding) = self.retry(&file, known)? {
                return Ok(Some(known(finding)));
            }
        }
        let keep = |finding: Finding| {
            let saved = Saved::at(&folder, &finding.name());
            let file = saved.reproducer.display();
            match finding.save(&saved) {
                Ok(()) => format!("{finding}\nSaved as {file}\nThe next run tries it first."),
                Err(error) => format!("{finding}\nNot saved: {error}"),
            }
        };
        Ok(self.find(keep)?.map(keep))
    }

    /// Tests of one subject share findings only if they have the same flaw and scenario.
    fn folder(&self) -> PathBuf {
        let mut name = self.target.entry.name.to_owned();
        if let Some(flaw) = self.target.flaw {
            name += &format!("-{}", flaw.name());
        }
        if let Some(scenario) = &self.scenario {
            name += &format!("-{}", digest(&format!("{scenario:?}")));
        }
        let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default();
        let default = || Path::new(&package).join("txfuzz-regressions");
        let name = file_safe(&name);
        self.regressions.clone().unwrap_or_else(default).join(name)
    }

    fn retry(
        &self,
        file: &Path,
        complain: impl FnOnce(Finding) -> String + Send,
    ) -> Result<Option<Finding>, Error> {
        let case = Case::load(file, std::slice::from_ref(&self.target.entry))?;
        if case.on_real_threads != self.real_threads.is_some() {
            return Ok(None);
        }
        if case.on_real_threads {
            return self.stress(Load::of(&case));
        }
        watched(&self.target, self.timeout, complain, |tester| {
            let budget = Budget::runs(RUNS_PER_REGRESSION);
            let (search, fit) = replay(tester, &case, self.seed, budget)?;
            match (&search.failure, fit) {
                (Some(failure), Fit::Exact) => Ok(Some(Finding::of_last(tester, failure))),
                _ => shrunk(search, tester),
            }
        })
    }

    fn parsed_scenario(&self) -> Result<Option<Scenario>, Error> {
        let Some(lanes) = &self.scenario else {
            return Ok(None);
        };
        Thread::check_count(lanes.len() - 1)?;
        let parse = |text: &String| self.target.entry.vocabulary.parse_transaction(text);
        let lanes = lanes.iter().map(|lane| lane.iter().map(parse).collect());
        let lanes = lanes.collect::<Result<_, _>>()?;
        Ok(Some(Scenario { lanes }))
    }

    fn simulate(
        &self,
        tester: &mut Tester,
        scenario: Option<&Scenario>,
    ) -> Result<Option<Finding>, Error> {
        let (runs, seed) = (self.runs.unwrap_or(SIMULATED_RUNS), self.seed);
        let search = if scenario.is_none() {
            guided(tester, Signals::default(), seed, Budget::runs(runs))?
        } else {
            // PCT is good at few preemptions in a long execution, and chance at many in a short one.
            let (pct, half) = (Sampler::Pct { depth: 3 }, Budget::runs(runs.div_ceil(2)));
            match decided(sample(tester, scenario, pct, seed, half)?)? {
                search if search.failure.is_some() => search,
                _ => sample(tester, scenario, Sampler::Random, seed, half)?,
            }
        };
        shrunk(search, tester)
    }

    fn stress(&self, load: Load<'_>) -> Result<Option<Finding>, Error> {
        let mut stress = Stress::new(&self.target, self.seed)?;
        let search = stress.search(load, Budget::runs(self.runs.unwrap_or(REAL_RUNS)))?;
        let finding = decided(search)?.failure.map(|f| stress.finding(&f));
        finding
            .map(|finding| stress.shrink(finding, |_| Ok(())))
            .transpose()
    }
}

/// An undecided history is never a pass.
fn decided(search: Search) -> Result<Search, Error> {
    match (&search.failure, search.undecided) {
        (None, count @ 1..) => Err(Error::Usage(format!(
            "the checker ran out of budget on {count} of the histories; try fewer threads"
        ))),
        _ => Ok(search),
    }
}

/// A shrunk failure. Its `Display` tells the scenario, why it is wrong, and the interleaving.
pub struct Counterexample(Box<Finding>);

impl Counterexample {
    /// What it is about.
    pub fn kind(&self) -> Kind {
        self.0.kind()
    }

    /// How many transactions its threads run. Set-up and read-back are not counted.
    pub fn transactions(&self) -> usize {
        self.0.size.transactions
    }

    /// How many operations those transactions have.
    pub fn operations(&self) -> usize {
        self.0.size.operations
    }

    /// How often a thread is switched out in the middle of a transaction. Zero on real threads,
    /// where nobody can tell.
    pub fn preemptions(&self) -> usize {
        self.0.size.preemptions
    }
}

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The same as `Display`, so that a failed assertion is readable.
impl fmt::Debug for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// `tester` must have run nothing since the search. It is an error if it cannot vouch for a pass.
fn shrunk(search: Search, tester: &mut Tester) -> Result<Option<Finding>, Error> {
    match decided(search)?.failure {
        Some(failure) => Finding::shrunk(tester, &failure).map(Some),
        None => tester.vouch().map(|()| None),
    }
}
