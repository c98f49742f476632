//! What clients, supervisors and linked campaigns tell each other. None of it is stored.

use std::hash::BuildHasher;

use ll_mp::Tag;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use txfuzz_finding::{Finding, Saved, Size};
use txfuzz_search::Survey;
use txfuzz_subject::{Error, Input, Target};

/// Changes with the shape of [`Message`], so that a campaign of another version is not linked.
pub(crate) const TAG: Tag = Tag(0x7478_0001);

/// Stands for a target, and differs where two builds disagree on what its inputs mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct TargetId(u64);

impl TargetId {
    pub fn of(target: &Target) -> Self {
        Self(FxBuildHasher.hash_one((target.label(), target.operations())))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Message {
    /// For everybody's corpus.
    Input(TargetId, Input),
    /// The supervisor has sent all that was stored.
    Loaded,
    Finding(TargetId, Box<Report>),
    Survey(TargetId, Survey),
    /// Why a client cannot go on.
    Error(String),
}

impl Message {
    pub fn is_for_everybody(&self) -> bool {
        matches!(self, Self::Input(..) | Self::Finding(..))
    }

    pub fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("messages are plain data")
    }

    pub fn decode(tag: Tag, bytes: &[u8]) -> Option<Self> {
        postcard::from_bytes(bytes).ok().filter(|_| tag == TAG)
    }
}

/// A finding as text, for a process that must not run the subject.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    /// The subject's name.
    pub subject: String,
    /// The flaw's name.
    pub flaw: Option<String>,
    /// The name of its kind.
    pub kind: String,
    /// How large it is.
    pub size: Size,
    /// The explanation.
    pub text: String,
    /// Shared by the findings of one cause.
    pub(crate) cause: String,
    /// Whether a shrunk version is to follow.
    pub(crate) is_provisional: bool,
    /// The cause of the provisional report that this one is the shrunk version of.
    pub(crate) replaces: Option<String>,
    reproducer: String,
    history: Vec<u8>,
}

impl Report {
    /// Puts a finding into words.
    pub fn new(finding: &Finding) -> Self {
        let target = &finding.case.target;
        Self {
            subject: target.entry().name.into(),
            flaw: target.flaw().map(|flaw| flaw.name().into()),
            kind: finding.kind().to_string(),
            size: finding.size,
            text: finding.to_string(),
            cause: finding.cause(),
            is_provisional: false,
            replaces: None,
            reproducer: finding.case.to_string(),
            history: finding.history_file(),
        }
    }

    pub(crate) fn save(&self, to: &Saved) -> Result<(), Error> {
        to.write(&self.reproducer, &self.history)
    }
}
