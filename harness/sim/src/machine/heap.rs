//! Checked reclamation. An object counts as freed at the first moment that the epoch rules allow,
//! but its memory stays in quarantine until the execution ends, so a late use is seen and harmless.

use std::alloc::dealloc;
use std::collections::VecDeque;

use txfuzz_subject::{Failure, Kind, Thread, Threads, site_text};
use txfuzz_sync::runtime::{Allocation, Destructor, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ObjectId(u32);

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
    /// It has become a plain `Box`, of which nothing more is known.
    Released,
}

struct Object {
    allocation: Allocation,
    created: (Thread, Site),
    /// Who retired or dropped it.
    ended: Option<(Thread, Site)>,
    life: Life,
    users: Threads,
    remains: Remains,
}

/// What there is of an object's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Remains {
    /// All of it, and somebody may yet drop it.
    Whole,
    /// What this thread's run of its destructor has left so far.
    Destructing(Thread),
    Destructed,
    /// It has ended, and has no destructor.
    Bytes,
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

/// What is to be run once the epoch rules allow.
pub(crate) enum Garbage {
    Work(Box<dyn FnOnce()>),
    Object(ObjectId, Destructor),
}

#[derive(Default)]
pub(crate) struct Heap {
    objects: Vec<Object>,
    /// Sorted by address.
    starts: Vec<(usize, ObjectId)>,
    recent: Recent,
    retired: Vec<ObjectId>,
    /// Oldest first, each with the threads whose pins it waits for.
    garbage: VecDeque<(Threads, Garbage)>,
    pinned: Threads,
}

impl Heap {
    /// `None` if the object is known already.
    pub fn allocate(&mut self, allocation: Allocation, by: Thread, site: Site) -> Option<ObjectId> {
        let (id, start) = (ObjectId(self.objects.len() as u32), allocation.start.addr());
        let place = self.starts.partition_point(|&(other, _)| other < start);
        if let Some(&(_, known)) = self.starts.get(place).filter(|next| next.0 == start) {
            // Or it has taken the place of one that was freed out of sight.
            self.objects[known.index()].allocation = allocation;
            return None;
        }
        self.starts.insert(place, (start, id));
        self.recent.0[Recent::slot(start)] = id;
        self.objects.push(Object {
            allocation,
            created: (by, site),
            ended: None,
            life: Life::Live,
            users: Threads::NONE,
            remains: Remains::Whole,
        });
        Some(id)
    }

    /// The object that `address` lies in, and how far in.
    #[inline]
    pub fn containing(&self, address: usize) -> Option<(ObjectId, usize)> {
        let guess = self.recent.0[Recent::slot(address)];
        if self.objects.get(guess.index()).is_some_and(|o| {
            o.allocation.start.addr() == address && !matches!(o.life, Life::Released)
        }) {
            return Some((guess, 0));
        }
        let after = self.starts.partition_point(|&(start, _)| start <= address);
        let &(start, id) = self.starts[..after].last()?;
        let offset = address - start;
        (offset < self.object(id).allocation.layout.size()).then_some((id, offset))
    }

    /// Of an object that has been retired.
    pub fn has_destructor(&self, id: ObjectId) -> bool {
        self.object(id).remains != Remains::Bytes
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
            Life::Released => Ok(true),
            Life::Retired { guards } => Ok(guards.contains(thread)),
            Life::Collected { .. } | Life::Dropped => Err(self.misuse(id, "uses", thread, site)),
        }
    }

    /// The concurrent threads that have used the object.
    pub fn users(&self, id: ObjectId) -> Threads {
        self.object(id).users.without(Thread::MAIN)
    }

    pub fn retire(
        &mut self,
        id: ObjectId,
        destructor: Destructor,
        by: Thread,
        site: Site,
    ) -> Result<(), Failure> {
        let guards = self.pinned;
        self.end(id, Life::Retired { guards }, "retires", by, site)?;
        self.retired.push(id);
        match destructor {
            Some(_) => self
                .garbage
                .push_back((guards, Garbage::Object(id, destructor))),
            None => self.objects[id.index()].remains = Remains::Bytes,
        }
        Ok(())
    }

    pub fn free(
        &mut self,
        id: ObjectId,
        destructor: Destructor,
        by: Thread,
        site: Site,
    ) -> Result<(), Failure> {
        self.end(id, Life::Dropped, "frees", by, site)?;
        if destructor.is_none() {
            self.objects[id.index()].remains = Remains::Bytes;
        }
        Ok(())
    }

    /// Gives an object and its memory back to its owner.
    pub fn release(&mut self, id: ObjectId, by: Thread, site: Site) -> Result<(), Failure> {
        self.end(id, Life::Released, "takes", by, site)?;
        self.starts.retain(|start| start.1 != id);
        Ok(())
    }

    /// Returns where the object starts.
    pub fn start_destructor(&mut self, id: ObjectId, thread: Thread) -> *mut u8 {
        self.objects[id.index()].remains = Remains::Destructing(thread);
        self.object(id).allocation.start
    }

    #[inline]
    pub fn is_destructing(&self, id: ObjectId, thread: Thread) -> bool {
        self.object(id).remains == Remains::Destructing(thread)
    }

    pub fn end_destructor(&mut self, id: ObjectId) {
        self.objects[id.index()].remains = Remains::Destructed;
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

    pub fn defer(&mut self, work: Box<dyn FnOnce()>) {
        self.garbage.push_back((self.pinned, Garbage::Work(work)));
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
        for (guards, _) in &mut self.garbage {
            guards.remove(thread);
        }
    }

    /// Whoever holds a piece of garbage up holds all later ones up too, so the oldest is due first.
    #[inline]
    pub fn has_due_garbage(&self) -> bool {
        self.garbage
            .front()
            .is_some_and(|(guards, _)| guards.is_empty())
    }

    pub fn take_due_garbage(&mut self) -> Option<Garbage> {
        self.has_due_garbage().then(|| self.take_any_garbage())?
    }

    /// For the end, when a guard that was forgotten protects nothing any more.
    pub fn take_any_garbage(&mut self) -> Option<Garbage> {
        self.garbage.pop_front().map(|(_, garbage)| garbage)
    }

    /// Reports the objects that nobody has freed.
    pub fn leak(&self) -> Option<Failure> {
        let is_leaked = |object: &Object| object.ended.is_none();
        let first = ObjectId(self.objects.iter().position(is_leaked)? as u32);
        let count = self
            .objects
            .iter()
            .filter(|object| is_leaked(object))
            .count();
        let (name, (thread, site)) = (self.name(first), self.object(first).created);
        let site = site_text(site);
        let message = format!(
            "{count} object(s) outlived the structure. The first is {name}, which {thread} \
             allocated at {site}."
        );
        Some(Failure::new(Kind::Leak, message).at(site))
    }

    /// Forgets all objects. Those that have not been dropped are left alone: they may still have an
    /// owner, or borrow from something that is gone.
    pub fn clear(&mut self) {
        for Object {
            allocation,
            remains,
            ..
        } in self.objects.drain(..)
        {
            if matches!(remains, Remains::Destructed | Remains::Bytes) {
                // SAFETY: `allocate` was handed this memory, the object has ended, and its
                // execution is over.
                unsafe { dealloc(allocation.start, allocation.layout) };
            }
        }
        self.starts.clear();
        self.retired.clear();
        // Only an abandoned execution leaves garbage behind.
        self.garbage.drain(..).for_each(std::mem::forget);
        self.pinned = Threads::NONE;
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
            Life::Dropped | Life::Released => format!("{ender} dropped it"),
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

/// The most that the garbage of an execution has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum GarbageReach {
    /// Nothing that the simulator can see, so it does not matter when it runs.
    #[default]
    Nothing,
    /// It has used, freed or retired other objects.
    Objects,
    Steps,
}
