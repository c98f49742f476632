//! Uses the stable API of `std` and `crossbeam-epoch`, and asserts what that does.

#![allow(deprecated)]

use std::borrow::{Borrow, BorrowMut};
use std::fmt::{Debug, Display};
use std::mem::MaybeUninit;
use std::panic::{RefUnwindSafe, UnwindSafe, catch_unwind, resume_unwind};

use super::sync::atomic::Ordering::{AcqRel, Acquire, SeqCst};
use super::sync::atomic::*;
use super::sync::counted::{Arc, Weak};
use super::sync::epoch::{self, Atomic, Owned, Pointer, Shared};
use super::sync::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub fn everything() {
    integers();
    flags();
    pointers();
    locks();
    counts();
    objects();
    guards();
    fence(SeqCst);
    compiler_fence(SeqCst);
}

fn is_plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Default + Debug>() {}

/// What every atomic does, given two of its values.
macro_rules! exchanges {
    ($atomic:ty, $first:expr, $second:expr) => {
        is_plain::<$atomic>();
        let (a, b) = ($first, $second);
        let mut atomic = <$atomic>::from(a);
        assert_eq!(format!("{atomic:?}"), format!("{a:?}"));
        assert_eq!(atomic.swap(b, SeqCst), a);
        assert_eq!(atomic.compare_exchange(a, a, SeqCst, SeqCst), Err(b));
        assert_eq!(atomic.compare_exchange_weak(a, a, SeqCst, SeqCst), Err(b));
        assert_eq!(atomic.compare_and_swap(b, a, AcqRel), b);
        assert_eq!(atomic.fetch_update(SeqCst, SeqCst, |_| Some(b)), Ok(a));
        assert_eq!(atomic.try_update(SeqCst, SeqCst, |_| None), Err(b));
        assert_eq!(atomic.update(SeqCst, SeqCst, |_| a), b);
        // SAFETY: nobody else has the atomic.
        assert_eq!(unsafe { atomic.as_ptr().replace(b) }, a);
        assert_eq!(atomic.load(SeqCst), b);
        atomic.store(a, SeqCst);
        assert_eq!(std::mem::replace(atomic.get_mut(), b), a);
        assert_eq!(atomic.into_inner(), b);
    };
}

fn integers() {
    macro_rules! check {
        ($($atomic:ident $integer:ident),+) => {$({
            exchanges!($atomic, $integer::MIN, $integer::MAX);
            const { assert!($atomic::new(3).into_inner() == 3) };
            let atomic = $atomic::new($integer::MAX);
            let operations: [(fn(&$atomic, $integer, Ordering) -> $integer, $integer, $integer); 8] = [
                ($atomic::fetch_add, 1, $integer::MIN),
                ($atomic::fetch_sub, 1, $integer::MAX),
                ($atomic::fetch_and, 6, 6),
                ($atomic::fetch_or, 3, 7),
                ($atomic::fetch_xor, 2, 5),
                ($atomic::fetch_max, 9, 9),
                ($atomic::fetch_min, 4, 4),
                ($atomic::fetch_nand, 5, !4),
            ];
            for (operation, operand, after) in operations {
                let before = atomic.load(SeqCst);
                assert_eq!((operation(&atomic, operand, SeqCst), atomic.load(SeqCst)), (before, after));
            }
        })+};
    }
    check!(AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
    check!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
}

fn flags() {
    exchanges!(AtomicBool, false, true);
    let flag = const { AtomicBool::new(true) };
    let seen = [
        flag.fetch_not(SeqCst),
        flag.fetch_or(true, SeqCst),
        flag.fetch_nand(true, SeqCst),
        flag.fetch_xor(true, SeqCst),
        flag.fetch_and(false, SeqCst),
        flag.into_inner(),
    ];
    assert_eq!(seen, [true, false, true, false, true, false]);
}

fn pointers() {
    static ITEMS: [u32; 2] = [5, 6];
    let first = ITEMS.as_ptr().cast_mut();
    exchanges!(AtomicPtr<u32>, std::ptr::null_mut::<u32>(), first);
    let pointer = const { AtomicPtr::new(ITEMS.as_ptr().cast_mut()) };
    assert_eq!(format!("{pointer:p}"), format!("{first:p}"));
    let seen = [
        pointer.fetch_ptr_add(2, SeqCst),
        pointer.fetch_ptr_sub(1, SeqCst),
        pointer.fetch_byte_add(3, SeqCst),
        pointer.fetch_byte_sub(2, SeqCst),
        pointer.fetch_or(2, SeqCst),
        pointer.fetch_xor(1, SeqCst),
        pointer.fetch_and(!3, SeqCst),
    ];
    assert_eq!(
        seen.map(|at| at.addr() - first.addr()),
        [0, 8, 4, 7, 5, 7, 6]
    );
    // SAFETY: it points at the second item.
    assert_eq!(unsafe { *pointer.into_inner() }, 6);
}

fn panic_while_holding<G>(take: impl FnOnce() -> G + UnwindSafe) {
    let _ = catch_unwind(|| {
        let _held = take();
        resume_unwind(Box::new(()))
    });
}

fn locks() {
    is_plain::<(Mutex<std::cell::Cell<u8>>, RwLock<u8>)>();
    fn is_guard<G: Sync + Debug + Display + UnwindSafe>(_: &G) {}
    fn is_covariant<'a>(guard: RwLockReadGuard<'a, &'static u8>) -> RwLockReadGuard<'a, &'a u8> {
        guard
    }

    let mut mutex = const { Mutex::new(1) };
    let held: MutexGuard<'_, i32> = mutex.lock().unwrap();
    is_guard(&held);
    assert!(mutex.try_lock().is_err());
    assert_eq!(format!("{held} {held:?}"), "1 1");
    drop(held);
    assert_eq!(
        format!("{mutex:?}"),
        "Mutex { data: 1, poisoned: false, .. }"
    );
    panic_while_holding(|| mutex.lock());
    assert!(mutex.is_poisoned() && mutex.lock().is_err() && mutex.get_mut().is_err());
    mutex.clear_poison();
    assert_eq!(mutex.into_inner().unwrap(), 1);
    let unsized_mutex: Box<Mutex<[u8]>> = Box::new(Mutex::from([1, 2]));
    assert_eq!(unsized_mutex.try_lock().unwrap().len(), 2);

    let mut lock = RwLock::from(&1);
    panic_while_holding(|| lock.read());
    let mut writer = lock.write().expect("a reader poisons nothing");
    *writer = &2;
    assert!(lock.try_read().is_err());
    let reader = is_covariant(RwLockWriteGuard::downgrade(writer));
    is_guard(&reader);
    assert!(lock.try_write().is_err());
    assert_eq!(*lock.try_read().unwrap(), &2);
    drop(reader);
    panic_while_holding(|| lock.try_write());
    assert!(lock.is_poisoned() && lock.read().is_err());
    lock.clear_poison();
    assert_eq!(**lock.get_mut().unwrap(), 2);
}

fn counts() {
    is_plain::<(Arc<u8>, Weak<u8>)>();
    let mut first = Arc::new(1);
    let (mut second, weak) = (first.clone(), Arc::downgrade(&first));
    assert_eq!((Arc::strong_count(&first), Arc::weak_count(&first)), (2, 1));
    assert!(Arc::ptr_eq(&first, &weak.upgrade().unwrap()) && Arc::get_mut(&mut first).is_none());
    *Arc::make_mut(&mut second) += 1;
    assert_eq!((weak.clone().strong_count(), weak.weak_count()), (1, 2));
    *Arc::make_mut(&mut first) += 2;
    assert!(weak.upgrade().is_none() && Arc::get_mut(&mut first).is_some() && second < first);
    assert!(Arc::try_unwrap(first.clone()).is_err() && Arc::into_inner(first.clone()).is_none());
    assert_eq!(
        (Arc::try_unwrap(first), Arc::unwrap_or_clone(second)),
        (Ok(3), 2)
    );

    let raw = Arc::into_raw(Arc::<dyn Display>::from(Box::new(7) as Box<dyn Display>));
    // SAFETY: each share that is given up was taken before.
    let shown = unsafe {
        Arc::increment_strong_count(raw);
        Arc::decrement_strong_count(raw);
        Arc::from_raw(raw)
    };
    assert_eq!(
        (Arc::strong_count(&shown), shown.to_string()),
        (1, "7".into())
    );
    assert_eq!(
        (&*Arc::<str>::from("a"), &*Arc::<[u8]>::from(vec![1])),
        ("a", &[1][..])
    );
    let cyclic = Arc::new_cyclic(|own| own.strong_count());
    assert_eq!(Arc::into_inner(cyclic), Some(0));
}

fn objects() {
    let guard = &epoch::pin();
    let mut owned = Owned::<u64>::from(Box::new(1_u64)).with_tag(1);
    *owned.as_mut() += *Borrow::<u64>::borrow(&owned);
    *BorrowMut::<u64>::borrow_mut(&mut owned) += 1;
    let (copy, address) = (owned.clone(), &raw const *owned);
    assert_eq!((copy.tag(), *copy.as_ref()), (1, 3));
    let raw = Box::into_raw(owned.into_box());
    assert_eq!(raw.cast_const(), address);

    // SAFETY: every object has one owner at a time, and no other thread sees it.
    unsafe {
        let atomic = Atomic::<u64>::from(Owned::from_raw(raw));
        let (first, second) = (atomic.load_consume(guard), copy.into_shared(guard));
        assert_eq!(format!("{atomic:p} {first:p}"), format!("{raw:p} {raw:p}"));
        assert_eq!(
            format!("{first:?}"),
            format!("Shared {{ raw: {}, tag: 0 }}", raw.addr())
        );
        assert_eq!(atomic.clone().load(SeqCst, guard), Shared::from(address));
        assert_eq!(Atomic::<u64>::from(address).load(SeqCst, guard), first);
        assert_eq!(
            atomic.fetch_update(SeqCst, SeqCst, guard, |_| Some(second)),
            Ok(first)
        );
        let refused = atomic
            .compare_and_set(first, first, AcqRel, guard)
            .unwrap_err();
        assert_eq!(refused.current, second);
        assert!(
            atomic
                .compare_and_set_weak(first, first, (AcqRel, Acquire), guard)
                .is_err()
        );
        assert_eq!(atomic.fetch_xor(3, SeqCst, guard).tag(), 1);
        assert!(const { Shared::null() } < first.min(second));
        guard.defer_destroy(Shared::<u64>::from_usize(first.into_usize()));
        assert_eq!(*atomic.into_owned(), 3);
        assert_eq!(*Atomic::<u8>::from(4).try_into_owned().unwrap(), 4);
        assert_eq!(*Atomic::<u8>::from(Box::new(5)).into_owned(), 5);

        let slice = Atomic::<[MaybeUninit<u16>]>::init(3);
        let mut items = slice.swap(Owned::init(0), SeqCst, guard);
        items.deref_mut()[2].write(8);
        assert_eq!(
            (items.deref().len(), items.deref()[2].assume_init()),
            (3, 8)
        );
        guard.defer_destroy(items);
        assert!(slice.into_owned().is_empty());
    }
}

fn guards() {
    let mut guard = epoch::pin();
    guard.defer::<_, ()>(|| ());
    guard.repin();
    guard.flush();
    assert_eq!(guard.repin_after(|| 1), 1);
    assert_eq!(format!("{guard:?}"), "Guard { .. }");
    // SAFETY: nothing is loaded with it.
    let unprotected = unsafe { epoch::unprotected() };
    assert!(guard.collector().is_some() && unprotected.collector().is_none());
}
