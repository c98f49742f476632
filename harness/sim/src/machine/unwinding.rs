//! Gives each simulated thread a `std::thread::panicking` of its own.
//!
//! They share one real thread, and `std` counts panics in a private thread-local. If a thread were
//! switched out while it unwinds, all others would take themselves for panicking, and poison locks.
//! So the count is found by trial, and is swapped with the thread.

use std::sync::OnceLock;

use txfuzz_subject::Thread;

use crate::panics;
use crate::panics::Panic;

/// As `std` keeps it: how many panics are under way, and whether one is in its hook.
type Count = (usize, bool);

thread_local! {
    static LANDMARK: u8 = const { 0 };
}

/// How far the count lies from [`LANDMARK`]. In one module's storage, that is alike for all threads.
static OFFSET: OnceLock<Option<isize>> = OnceLock::new();

fn landmark() -> *mut u8 {
    LANDMARK
        .with(|landmark| std::ptr::with_exposed_provenance_mut(std::ptr::from_ref(landmark).addr()))
}

/// Whether a thread can be switched out while it unwinds. Only to be asked during a panic.
pub(crate) fn is_supported() -> bool {
    OFFSET.get_or_init(locate).is_some()
}

fn swap_count(new: Count) -> Count {
    let Some(offset) = *OFFSET.get_or_init(locate) else {
        return Count::default();
    };
    let count = landmark().wrapping_offset(offset).cast::<Count>();
    // SAFETY: it is this thread's count, which `std` keeps in a `Cell` and so never borrows.
    unsafe {
        let old = count.read_volatile();
        count.write_volatile(new);
        old
    }
}

/// The count is the word without which this thread is no longer panicking.
#[cfg(target_os = "linux")]
fn locate() -> Option<isize> {
    /// More than anybody nests, and less than any pointer.
    const MOST_PANICS: usize = 64;
    let storage = storage_around(landmark().addr())?;
    let first = storage.start.next_multiple_of(align_of::<Count>());
    let mut places =
        (first..=storage.end.checked_sub(size_of::<Count>())?).step_by(align_of::<Count>());
    let place = places.find(|&place| {
        let word =
            std::ptr::with_exposed_provenance_mut::<usize>(place + std::mem::offset_of!(Count, 0));
        // SAFETY: the word is this thread's own, and only `panicking` runs before it is put back.
        unsafe {
            let value = word.read_volatile();
            if !(1..=MOST_PANICS).contains(&value) {
                return false;
            }
            word.write_volatile(0);
            let is_count = !std::hint::black_box(std::thread::panicking as fn() -> bool)();
            word.write_volatile(value);
            is_count
        }
    });
    Some(place?.wrapping_sub(landmark().addr()).cast_signed())
}

#[cfg(not(target_os = "linux"))]
fn locate() -> Option<isize> {
    None
}

/// This thread's block of thread-local storage in which `address` lies.
#[cfg(target_os = "linux")]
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
pub(crate) struct Unwinding {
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
