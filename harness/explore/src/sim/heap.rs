//! Checked reclamation. An object counts as freed at the first moment that the epoch rules allow,
//! but its memory stays in quarantine until the execution ends, so a late use is seen and harmless.

use std::alloc::dealloc;

use txfuzz_sync::runtime::{Allocation, Site};

use super::step::site_text;
use crate::failure::{Failure, Kind};
use crate::thread::{Thread, Threads};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ObjectId(u32);

#[derive(Clone, Copy)]
enum Life {
    Live,
    /// Freed when the last of `guards` unpins.
    Retired {
        guards: Threads,
    },
    Collected {
        last_guard: Thread,
    },
    Dropped,
}

struct Object {
    allocation: Allocation,
    created: (Thread, Site),
    /// Who retired or dropped it.
    ended: Option<(Thread, Site)>,
    life: Life,
    users: Threads,
    destructed: bool,
}

/// Guesses an object from its address, since every dereference has to find one.
struct Recent([ObjectId; 256]);

impl Recent {
    fn slot(address: usize) -> usize {
        ((address as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize
    }
}

impl Default for Recent {
    fn default() -> Self {
        Self([ObjectId(0); 256])
    }
}

type Work = Box<dyn FnOnce()>;

#[derive(Default)]
pub(crate) struct Heap {
    objects: Vec<Object>,
    /// Sorted by address.
    starts: Vec<(usize, ObjectId)>,
    recent: Recent,
    retired: Vec<ObjectId>,
    deferred: Vec<(Threads, Work)>,
    pinned: Threads,
    /// The destructors that are running, innermost last.
    destructing: Vec<(ObjectId, Thread)>,
    /// How many objects, from the first, `next_destructor` has passed.
    swept: usize,
}

impl Heap {
    pub fn allocate(&mut self, allocation: Allocation, by: Thread, site: Site) -> ObjectId {
        let (id, start) = (ObjectId(self.objects.len() as u32), allocation.start.addr());
        let place = self.starts.partition_point(|&(other, _)| other < start);
        self.starts.insert(place, (start, id));
        self.recent.0[Recent::slot(start)] = id;
        self.objects.push(Object {
            allocation,
            created: (by, site),
            ended: None,
            life: Life::Live,
            users: Threads::NONE,
            destructed: false,
        });
        id
    }

    /// The object that `address` lies in, and how far in.
    #[inline]
    pub fn containing(&self, address: usize) -> Option<(ObjectId, usize)> {
        let guess = self.recent.0[Recent::slot(address)];
        if self
            .objects
            .get(guess.index())
            .is_some_and(|o| o.allocation.start.addr() == address)
        {
            return Some((guess, 0));
        }
        let after = self.starts.partition_point(|&(start, _)| start <= address);
        let &(start, id) = self.starts[..after].last()?;
        let offset = address - start;
        (offset < self.object(id).allocation.layout.size()).then_some((id, offset))
    }

    pub fn allocation(&self, id: ObjectId) -> &Allocation {
        &self.object(id).allocation
    }

    pub fn count(&self) -> usize {
        self.objects.len()
    }

    fn object(&self, id: ObjectId) -> &Object {
        &self.objects[id.index()]
    }

    /// Checks a use, and says whether `thread`'s own pin is what makes it safe.
    #[inline]
    pub fn check_use(&mut self, id: ObjectId, thread: Thread, site: Site) -> Result<bool, Failure> {
        self.objects[id.index()].users.insert(thread);
        match self.object(id).life {
            Life::Live => Ok(self.pinned.contains(thread)),
            Life::Retired { guards } => Ok(guards.contains(thread)),
            Life::Collected { .. } | Life::Dropped => Err(self.misuse(id, "uses", thread, site)),
        }
    }

    /// The concurrent threads that have used the object.
    pub fn users(&self, id: ObjectId) -> Threads {
        self.object(id).users.without(Thread::MAIN)
    }

    pub fn retire(&mut self, id: ObjectId, by: Thread, site: Site) -> Result<(), Failure> {
        let guards = self.pinned;
        self.end(id, Life::Retired { guards }, "retires", by, site)?;
        self.retired.push(id);
        Ok(())
    }

    /// Notes that the owner is running the destructor.
    pub fn free(&mut self, id: ObjectId, by: Thread, site: Site) -> Result<(), Failure> {
        self.end(id, Life::Dropped, "frees", by, site)?;
        self.objects[id.index()].destructed = true;
        self.destructing.push((id, by));
        Ok(())
    }

    pub fn is_destructing(&self, id: ObjectId, thread: Thread) -> bool {
        self.destructing.contains(&(id, thread))
    }

    /// The innermost destructor that `thread` was running has returned.
    pub fn end_destructor(&mut self, thread: Thread) {
        if let Some(own) = self.destructing.iter().rposition(|run| run.1 == thread) {
            self.destructing.remove(own);
        }
    }

    fn end(
        &mut self,
        id: ObjectId,
        life: Life,
        verb: &str,
        by: Thread,
        site: Site,
    ) -> Result<(), Failure> {
        let object = &mut self.objects[id.index()];
        if object.ended.is_some() {
            return Err(self.misuse(id, verb, by, site));
        }
        (object.life, object.ended) = (life, Some((by, site)));
        Ok(())
    }

    pub fn defer(&mut self, work: Work) {
        self.deferred.push((self.pinned, work));
    }

    pub fn has_deferred_work(&self) -> bool {
        !self.deferred.is_empty()
    }

    pub fn pin(&mut self, thread: Thread) {
        self.pinned.insert(thread);
    }

    pub fn unpin(&mut self, thread: Thread) {
        self.pinned.remove(thread);
        self.retired.retain(|id| {
            let life = &mut self.objects[id.index()].life;
            if let Life::Retired { guards } = life {
                guards.remove(thread);
                if !guards.is_empty() {
                    return true;
                }
                *life = Life::Collected { last_guard: thread };
            }
            false
        });
        for (guards, _) in &mut self.deferred {
            guards.remove(thread);
        }
    }

    /// Takes deferred work that waits for none of `guards`.
    pub fn due_work(&mut self, guards: Threads) -> Option<Work> {
        let is_due = |waiting: &(Threads, _)| waiting.0.intersection(guards).is_empty();
        let due = self.deferred.iter().position(is_due)?;
        Some(self.deferred.remove(due).1)
    }

    /// Takes a retired object whose destructor has yet to run, for the main thread to run it.
    pub fn next_destructor(&mut self) -> Option<Allocation> {
        // A destructor can retire an object that the sweep has passed, so it goes round again.
        let waits = |object: &Object| object.ended.is_some() && !object.destructed;
        let count = self.objects.len();
        let next = (self.swept..count)
            .chain(0..self.swept)
            .find(|&at| waits(&self.objects[at]))?;
        self.swept = next;
        self.objects[next].destructed = true;
        self.destructing.push((ObjectId(next as u32), Thread::MAIN));
        Some(self.objects[next].allocation)
    }

    /// Retires everything that nobody freed, and reports it.
    pub fn retire_leaks(&mut self) -> Option<Failure> {
        let leaked = |object: &Object| object.ended.is_none();
        let first = ObjectId(self.objects.iter().position(leaked)? as u32);
        let mut count = 0;
        for object in self.objects.iter_mut().filter(|object| leaked(object)) {
            object.ended = Some(object.created);
            count += 1;
        }
        let (name, (thread, site)) = (self.name(first), self.object(first).created);
        let site = site_text(site);
        let message = format!(
            "{count} object(s) outlived the structure. The first is {name}, which {thread} \
             allocated at {site}."
        );
        Some(Failure::new(Kind::Leak, message).at(site))
    }

    /// Gives all memory back and forgets the objects.
    pub fn clear(&mut self) {
        for Object { allocation, .. } in self.objects.drain(..) {
            // SAFETY: `allocate` was handed this memory, and its execution is over.
            unsafe { dealloc(allocation.start, allocation.layout) };
        }
        self.starts.clear();
        self.retired.clear();
        self.destructing.clear();
        // Only an abandoned execution leaves work behind, whose destructors cannot run any more.
        self.deferred.drain(..).for_each(std::mem::forget);
        self.pinned = Threads::NONE;
        self.swept = 0;
    }

    /// Its creator, and how many objects that had made before, which no other thread can change.
    pub fn identity(&self, id: ObjectId) -> u64 {
        let creator = self.object(id).created.0;
        let elders = self.objects[..id.index()]
            .iter()
            .filter(|object| object.created.0 == creator);
        (elders.count() << 8 | creator.index()) as u64
    }

    /// A name that is the same in every run, such as `Node#2`.
    pub fn name(&self, id: ObjectId) -> String {
        let full = self.object(id).allocation.type_name;
        let same_type = |object: &&Object| object.allocation.type_name == full;
        let number = self.objects[..=id.index()].iter().filter(same_type).count();
        let path = full.split('<').next().unwrap_or(full);
        format!("{}#{number}", path.rsplit("::").next().unwrap_or(path))
    }

    #[cold]
    fn misuse(&self, id: ObjectId, verb: &str, thread: Thread, site: Site) -> Failure {
        let object = self.object(id);
        let (ender, ended_at) = object.ended.unwrap_or(object.created);
        let (site, ended_at) = (site_text(site), site_text(ended_at));
        let past = match object.life {
            Life::Dropped => format!("{ender} dropped it"),
            Life::Collected { last_guard } => format!(
                "{ender} retired it at {ended_at}, and it was freed when {last_guard} unpinned"
            ),
            Life::Live | Life::Retired { .. } => format!("{ender} retired it at {ended_at}"),
        };
        let message = format!(
            "At {site}, {thread} {verb} {}. Before that, {past}.",
            self.name(id)
        );
        // One early retirement shows at many places of use.
        Failure::new(Kind::UseAfterFree, message).at(ended_at)
    }
}

impl ObjectId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.clear();
    }
}
