//! Design flaws that can be switched on at run time.

use std::fmt;

/// A deliberate mistake in a structure, there to prove that the tests would catch it.
///
/// ```
/// use txfuzz_sync::{Breaks, Flaw};
///
/// static SKIP_VALIDATION: Flaw =
///     Flaw::new("skip-validation", "Commit trusts the read set.").breaks(Breaks::Serializability);
///
/// assert!(!SKIP_VALIDATION.is_on());
/// ```
#[derive(Debug)]
pub struct Flaw {
    name: &'static str,
    change: &'static str,
    breaks: Breaks,
    origin: Origin,
    needs_weak_memory: bool,
}

impl Flaw {
    /// A constructed flaw that breaks serializability. Keep it in a `static`.
    pub const fn new(name: &'static str, change: &'static str) -> Self {
        Self {
            name,
            change,
            breaks: Breaks::Serializability,
            origin: Origin::Constructed,
            needs_weak_memory: false,
        }
    }

    /// Names the weakest guarantee that the flaw breaks.
    pub const fn breaks(self, breaks: Breaks) -> Self {
        Self { breaks, ..self }
    }

    /// Says where the flaw comes from.
    pub const fn origin(self, origin: Origin) -> Self {
        Self { origin, ..self }
    }

    /// Marks a flaw that sequentially consistent atomics hide.
    pub const fn needs_weak_memory(self) -> Self {
        Self {
            needs_weak_memory: true,
            ..self
        }
    }

    /// Whether the harness has injected this flaw. Without the feature `harness` it never has, and
    /// the flawed branch compiles to nothing.
    #[inline(always)]
    pub fn is_on(&'static self) -> bool {
        #[cfg(feature = "harness")]
        return INJECTED.get().is_some_and(|flaw| std::ptr::eq(flaw, self));
        #[cfg(not(feature = "harness"))]
        false
    }

    /// The name that `--flaw` takes.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// What the flaw changes in the algorithm.
    pub const fn change(&self) -> &'static str {
        self.change
    }

    /// What [`breaks`](Self::breaks) set.
    pub const fn broken_guarantee(&self) -> Breaks {
        self.breaks
    }

    /// What [`origin`](Self::origin) set.
    pub const fn source(&self) -> Origin {
        self.origin
    }

    /// Whether [`needs_weak_memory`](Self::needs_weak_memory) was set.
    pub const fn is_weak_memory_only(&self) -> bool {
        self.needs_weak_memory
    }
}

/// A guarantee that a [`Flaw`] takes away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Breaks {
    /// Serializability, and with it the stronger conditions.
    Serializability,
    /// Strict serializability, and with it opacity.
    StrictSerializability,
    /// Opacity alone: only aborted transactions see something wrong.
    Opacity,
    /// Snapshot isolation.
    SnapshotIsolation,
    /// Threads hang, or abort for ever.
    Progress,
    /// Memory is used after it was freed, freed twice, or leaked.
    MemorySafety,
    /// An invariant of the program.
    Invariant,
}

impl fmt::Display for Breaks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Serializability => "serializability",
            Self::StrictSerializability => "strict-serializability",
            Self::Opacity => "opacity",
            Self::SnapshotIsolation => "snapshot-isolation",
            Self::Progress => "progress",
            Self::MemorySafety => "memory-safety",
            Self::Invariant => "invariant",
        })
    }
}

/// Where a [`Flaw`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// A paper, cited by author and year.
    Paper(&'static str),
    /// The code that the structure's designers published.
    PublishedCode,
    /// Made up, as a mistake that a designer could make.
    Constructed,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Paper(citation) => citation,
            Self::PublishedCode => "published code",
            Self::Constructed => "constructed",
        })
    }
}

#[cfg(feature = "harness")]
thread_local! {
    pub(crate) static INJECTED: std::cell::Cell<Option<&'static Flaw>> =
        const { std::cell::Cell::new(None) };
}
