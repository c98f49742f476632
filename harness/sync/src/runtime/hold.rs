//! The word of a lock, which behaves as `std`'s does on Linux.

/// The bits that count the readers. All are set for a writer.
const HOLDERS: u64 = u32::MAX as u64;
/// A writer waits for the readers, and holds new ones up.
const QUEUED: u64 = 1 << 32;

/// How a lock is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hold {
    /// By one thread alone.
    Exclusive,
    /// Together with other readers.
    Shared,
}

impl Hold {
    /// The lock's word after taking it, if it can be taken.
    pub fn acquired(self, word: u64) -> Option<u64> {
        match self {
            Self::Exclusive => (word & HOLDERS == 0).then_some(word | HOLDERS),
            Self::Shared => (word & HOLDERS != HOLDERS && word & QUEUED == 0).then(|| word + 1),
        }
    }

    /// The lock's word after queueing for it, if that changes it. Queueing behind a writer holds
    /// nobody up, since in `std` anybody may take a lock that has come free.
    pub fn queued(self, word: u64) -> Option<u64> {
        let has_readers = (1..HOLDERS).contains(&(word & HOLDERS));
        (self == Self::Exclusive && has_readers && word & QUEUED == 0).then_some(word | QUEUED)
    }

    /// Whether a thread that wants the lock can do nothing until its word changes.
    pub fn is_blocked_by(self, word: u64) -> bool {
        self.acquired(word).or(self.queued(word)).is_none()
    }

    /// The lock's word after releasing it.
    pub fn released(self, word: u64) -> u64 {
        match self {
            Self::Shared if word & HOLDERS > 1 => word - 1,
            _ => 0,
        }
    }

    /// The word of a lock that has one reader.
    pub(crate) const ONE_READER: u64 = 1;
}
