//! Proves that a test would catch a subject's flaws.

use crate::test::Test;
use txfuzz_subject::{Error, MemoryModel};
use txfuzz_sync::Flaw;

impl Test {
    /// Searches the unflawed subject, and then with each of its [flaws](crate::Entry::flaws) in turn.
    /// Each search has the whole budget. It reads and writes no file.
    ///
    /// # Panics
    /// If the unflawed subject fails, a flaw survives or there is none; and on any error of
    /// [`search`](Self::search).
    #[track_caller]
    pub fn mutants(self) {
        match self.survivors() {
            Ok(None) => {}
            Ok(Some(complaint)) => panic!("{complaint}"),
            Err(error) => panic!("txfuzz cannot test {}: {error}", self.target),
        }
    }

    fn survivors(&self) -> Result<Option<String>, Error> {
        let mut sound = self.clone();
        sound.target.flaw = None;
        let (name, flaws) = (sound.target.entry.name, &sound.target.entry.flaws);
        if flaws.is_empty() {
            return Err(Error::Usage(
                "it lists no flaw; Entry::flaws adds them".into(),
            ));
        }
        // A flaw only counts as caught on a memory model that the sound subject survives.
        let needs_weak = flaws.iter().any(|flaw| flaw.is_weak_memory_only());
        let weak = needs_weak && sound.target.memory != MemoryModel::Weak;
        for test in [
            Some(sound.clone()),
            weak.then(|| sound.clone().memory(MemoryModel::Weak)),
        ]
        .iter()
        .flatten()
        {
            if let Some(finding) = test.search()? {
                return Ok(Some(format!("{finding}\nSo no flaw can count as caught.")));
            }
        }
        let mut survivors = Vec::new();
        for &flaw in flaws {
            match sound.clone().flaw(flaw).find(|hang| hang.to_string())? {
                Some(finding) if finding.needs_no_flaw => return Ok(Some(finding.to_string())),
                Some(_) => {}
                None => survivors.push(Flaw::name(flaw)),
            }
        }
        let (count, names) = (flaws.len(), survivors.join(", "));
        Ok((!survivors.is_empty())
            .then(|| format!("Of the {count} flaw(s) of {name}, these survive: {names}")))
    }
}
