//! Gives each simulated thread a `std::thread::panicking` of its own.
//!
//! They share one real thread, and `std` counts panics in a private thread-local. If a thread were
//! switched out while it unwinds, all others would take themselves for panicking, and poison locks.
//! So the count is found by watching it change, and is swapped with the thread.

use std::sync::OnceLock;

use super::panics::{self, Panic};
use crate::thread::Thread;

/// As `std` keeps it. [`locate`] has checked the layout.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
#[repr(C)]
struct Count {
    panics: usize,
    is_in_hook: u8,
}

thread_local! {
    static LANDMARK: u8 = const { 0 };
}

/// How far the count lies from [`LANDMARK`]. In one module's storage, that is alike for all threads.
static OFFSET: OnceLock<Option<isize>> = OnceLock::new();

fn landmark() -> *mut u8 {
    LANDMARK
        .with(|landmark| std::ptr::with_exposed_provenance_mut(std::ptr::from_ref(landmark).addr()))
}

/// Looks for the count, once. It panics to do so, and the hook must keep that quiet.
pub(super) fn prepare() {
    OFFSET.get_or_init(locate);
}

/// Whether a thread can be switched out while it unwinds.
pub(super) fn is_supported() -> bool {
    OFFSET.get().is_some_and(Option::is_some)
}

fn swap_count(new: Count) -> Count {
    let Some(&Some(offset)) = OFFSET.get() else {
        return Count::default();
    };
    // SAFETY: it is this thread's count, which `std` keeps in a `Cell` and so never borrows.
    unsafe {
        let count = landmark().wrapping_offset(offset).cast::<Count>();
        let old = count.read_volatile();
        (&raw mut (*count).panics).write_volatile(new.panics);
        (&raw mut (*count).is_in_hook).write_volatile(new.is_in_hook);
        old
    }
}

#[cfg(all(target_os = "linux", panic = "unwind"))]
fn locate() -> Option<isize> {
    let storage = storage_around(landmark().addr())?;
    let places = storage.start.next_multiple_of(align_of::<Count>())
        ..storage.end.checked_sub(size_of::<Count>() - 1)?;
    let places = places.step_by(align_of::<Count>());
    // SAFETY: each lies in this thread's own storage, which the loader has initialised.
    let read = |place| unsafe { std::ptr::with_exposed_provenance::<Count>(place).read_volatile() };
    let snapshot = || places.clone().map(read).collect::<Vec<_>>();

    // A message is formatted after its panic has been counted and has entered the hook.
    let (before, during) = (snapshot(), std::cell::RefCell::new(Vec::new()));
    let message = std::fmt::from_fn(|_| {
        *during.borrow_mut() = snapshot();
        Ok(())
    });
    panics::catch_failure(|| panic!("{message}")).err()?;
    let (during, after) = (during.into_inner(), snapshot());

    let counted = |at: usize| Count {
        panics: before[at].panics.wrapping_add(1),
        is_in_hook: 1,
    };
    let mut matches = places.enumerate().filter(|&(at, _)| {
        before[at].is_in_hook == 0
            && during.get(at) == Some(&counted(at))
            && after[at] == before[at]
    });
    let (_, place) = matches.next().filter(|_| matches.next().is_none())?;
    Some(place.wrapping_sub(landmark().addr()).cast_signed())
}

#[cfg(not(all(target_os = "linux", panic = "unwind")))]
fn locate() -> Option<isize> {
    None
}

/// This thread's block of thread-local storage in which `address` lies.
#[cfg(all(target_os = "linux", panic = "unwind"))]
fn storage_around(address: usize) -> Option<std::ops::Range<usize>> {
    type Blocks = Vec<std::ops::Range<usize>>;
    unsafe extern "C" fn add(
        module: *mut libc::dl_phdr_info,
        _: usize,
        to: *mut libc::c_void,
    ) -> i32 {
        // SAFETY: the loader describes a module and its headers, and `to` is the vector below.
        unsafe {
            let headers =
                std::slice::from_raw_parts((*module).dlpi_phdr, (*module).dlpi_phnum.into());
            let start = (*module).dlpi_tls_data.expose_provenance();
            let storage = headers
                .iter()
                .filter(|header| header.p_type == libc::PT_TLS);
            (*to.cast::<Blocks>())
                .extend(storage.map(|header| start..start + header.p_memsz as usize));
        }
        0
    }
    let mut blocks = Blocks::new();
    // SAFETY: `add` has the right signature, and `blocks` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(add), (&raw mut blocks).cast()) };
    blocks.into_iter().find(|block| block.contains(&address))
}

/// The panics of the threads that are not running.
#[derive(Default)]
pub(super) struct Unwinding {
    /// `None` stands for the caller of the simulation.
    running: Option<Thread>,
    waiting: Vec<(Option<Thread>, Count, Option<Panic>)>,
}

impl Unwinding {
    #[inline]
    pub fn switch_to(&mut self, next: Option<Thread>) {
        let last = std::mem::replace(&mut self.running, next);
        if last != next && (std::thread::panicking() || !self.waiting.is_empty()) {
            self.swap(last, next);
        }
    }

    #[cold]
    fn swap(&mut self, last: Option<Thread>, next: Option<Thread>) {
        if std::thread::panicking() {
            let count = swap_count(Count::default());
            self.waiting.push((last, count, panics::swap_last(None)));
        }
        if let Some(at) = self.waiting.iter().position(|panic| panic.0 == next) {
            let (_, count, panic) = self.waiting.remove(at);
            swap_count(count);
            panics::swap_last(panic);
        }
    }

    /// The panics that an execution has left half unwound.
    pub fn take_abandoned(&mut self) -> impl Iterator<Item = (Thread, Panic)> {
        (self.waiting.drain(..)).filter_map(|(thread, _, panic)| Some((thread?, panic?)))
    }
}
