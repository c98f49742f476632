//! TimeShares the time among the sources of inputs.

/// Where an input comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Source {
    /// The generator, under a random schedule. It assumes nothing, and finds shallow races soonest.
    #[default]
    Fresh,
    /// Cycles, which find the races that only a particular scenario shows.
    Cycles,
    /// Mutations of the corpus, which build up to what neither of the others draws.
    Corpus,
}

impl Source {
    const ALL: [Self; 3] = [Self::Fresh, Self::Cycles, Self::Corpus];

    fn share(self) -> u64 {
        match self {
            Self::Fresh => 2,
            Self::Cycles => 4,
            Self::Corpus => 1,
        }
    }
}

/// What each source has spent.
#[derive(Default)]
pub(crate) struct TimeShares {
    spent: [u64; Source::ALL.len()],
    current: Source,
}

impl TimeShares {
    /// Gives the turn to the source that is furthest behind its share.
    pub fn pick(&mut self, is_ready: impl Fn(Source) -> bool) -> Source {
        let ready = Source::ALL.into_iter().filter(|&source| is_ready(source));
        let behind = ready.min_by_key(|&source| self.spent[source as usize] / source.share());
        self.current = behind.unwrap_or_default();
        self.current
    }

    /// Charges an execution to the source whose turn it was, and returns that source.
    pub fn charge(&mut self, cost: u64) -> Source {
        self.spent[self.current as usize] += cost;
        self.current
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_with_long_executions_gets_fewer() {
        let (mut shares, mut turns) = (TimeShares::default(), [0; 3]);
        for _ in 0..610 {
            let source = shares.pick(|_| true);
            turns[source as usize] += 1;
            shares.charge(if source == Source::Corpus { 1000 } else { 100 });
        }
        assert_eq!(turns, [200, 400, 10]);
    }
}
