//! Only Linux shows the signal masks of threads, so elsewhere none is marked.

pub(crate) struct Mark;

impl Mark {
    pub fn new() -> Self {
        Self
    }

    pub fn wear(&self) {}

    pub fn has_acted(&self) -> bool {
        false
    }

    pub fn forget_deeds(&self) {}

    pub fn has_bearer(&self) -> bool {
        false
    }
}
