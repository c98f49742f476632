//! A black box of its own, which a forked child shares.

use std::io;
use std::ops::Deref;
use std::ptr::NonNull;

use txfuzz_sim::BlackBox;
use txfuzz_subject::Error;

pub(crate) struct Mapping(NonNull<BlackBox>);

// SAFETY: it owns its memory, which holds nothing but atomics.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn new() -> Result<Self, Error> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
        let (anywhere, size) = (std::ptr::null_mut(), size_of::<BlackBox>());
        // SAFETY: it asks for fresh memory, and touches none.
        let start = unsafe { libc::mmap(anywhere, size, access, kind, -1, 0) };
        match NonNull::new(start.cast()) {
            Some(black_box) if start != libc::MAP_FAILED => Ok(Self(black_box)),
            _ => Err(Error::Usage(format!(
                "cannot map memory: {}",
                io::Error::last_os_error()
            ))),
        }
    }
}

impl Deref for Mapping {
    type Target = BlackBox;

    fn deref(&self) -> &BlackBox {
        // SAFETY: the memory is page-aligned and starts zeroed, which is valid for atomics.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: it is the whole mapping, and no borrow of it is left.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<BlackBox>()) };
    }
}
