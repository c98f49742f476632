//! Reads the behaviour of threads off a real execution.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::ops::Range;

use smallvec::SmallVec;
use txfuzz_check::History;
use txfuzz_sim::{Action, CellId, Effects, GarbageReach, Machine, Note, ObjectId, Place, Step};
use txfuzz_subject::{Thread, hash_event};

use crate::states::behaviour::{Behaviour, Local, Move, SideEffect};
use crate::states::slots::{Content, Slot};

/// Why an execution does not fit into a [`Behaviour`].
pub(crate) enum Misfit {
    /// It used something that states do not cover, such as a lock or a wait loop.
    Uncovered,
    /// The step with this index contradicts an earlier execution.
    Contradiction(usize),
}

/// A value whose low 48 bits lie here could be an address, which means nothing in another execution.
const ADDRESSES: Range<u64> = 1 << 32..(1 << 48) - (1 << 32);

fn digest(thing: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(thing)
}

/// All that a thread's next step can depend on, but for the value that it reads.
#[derive(Clone, Copy, Hash)]
struct ThreadSummary {
    /// What it has read in this transaction, less what it has forgotten.
    knowledge: u64,
    /// What no recap takes away: who it is, its events, and how often it has drawn random bits.
    past: u64,
    /// How many objects it has made and not discarded.
    objects: usize,
    /// Whether it has written nowhere but into the latest of them since it made that.
    is_latest_private: bool,
}

impl ThreadSummary {
    fn of(thread: Thread) -> Self {
        Self {
            knowledge: 0,
            past: digest(thread),
            objects: 0,
            is_latest_private: false,
        }
    }
}

#[derive(Clone, Copy)]
struct Object {
    life: Slot,
    /// Decides what its plain fields hold, and what its words first held.
    name: u64,
    creator: Thread,
    /// How many objects its creator had then.
    rank: usize,
}

/// One execution, as far as it has been read.
struct Learner<'a> {
    behaviour: &'a mut Behaviour,
    machine: &'a Machine,
    me: Thread,
    summaries: Vec<ThreadSummary>,
    objects: Vec<Option<Object>>,
    /// By the note that started it, what a recap does not take away.
    recaps: Vec<u64>,
    contents: Vec<Content>,
}

pub(crate) fn first_state(behaviour: &mut Behaviour, thread: Thread) -> Local {
    behaviour.local(digest(ThreadSummary::of(thread)))
}

/// Adds the steps of an execution to `behaviour`, and checks those that it has already.
pub(crate) fn learn(
    behaviour: &mut Behaviour,
    machine: &Machine,
    history: &History,
) -> Result<(), Misfit> {
    let has_busy_garbage = machine.garbage_reach == GarbageReach::Steps;
    if has_busy_garbage || machine.has_backdated || !machine.was_steered_throughout() {
        return Err(Misfit::Uncovered);
    }
    let threads = (0..machine.thread_count()).map(Thread::new);
    let mut locals: Vec<_> = threads.clone().map(|t| first_state(behaviour, t)).collect();
    let mut learner = Learner {
        behaviour,
        machine,
        me: Thread::MAIN,
        summaries: threads.map(ThreadSummary::of).collect(),
        objects: vec![None; machine.object_count()],
        recaps: vec![0; machine.trail.notes.len()],
        contents: vec![0; machine.cell_count()],
    };
    let mut notes = machine.trail.notes.iter().enumerate().peekable();
    let events = machine.records.iter().zip(history.events());
    let mut events = (events.filter(|event| event.0.thread != Thread::MAIN)).peekable();
    for (at, step) in machine.steps.iter().enumerate() {
        learner.me = step.thread;
        let Access { read, write } = learner.access(step)?;
        let mut effects =
            SmallVec::from_iter((step.action == Action::Begin).then_some(SideEffect::Begins));
        while let Some((index, (_, note))) = notes.next_if(|(_, note)| note.0 == at) {
            let is_repeat = |effect: &SideEffect| {
                matches!(effect, SideEffect::Uses(_)) && effects.last() == Some(effect)
            };
            let effect = learner
                .note(index, note)?
                .filter(|effect| !is_repeat(effect));
            effects.extend(effect);
        }
        let summary = learner.summary();
        while let Some((_, (_, event))) = events.next_if(|event| event.0.steps == at + 1) {
            let mut hasher = DefaultHasher::new();
            hasher.write_u64(summary.past);
            hash_event(event, &mut hasher);
            summary.past = hasher.finish();
        }
        if step.effects.has(Effects::FINISHES) {
            summary.knowledge = 0;
            effects.push(SideEffect::Ends);
        }

        let state = digest(*summary);
        let (next, (reads, found)) = (learner.behaviour.local(state), read.unzip());
        let from = std::mem::replace(&mut locals[step.thread.index()], next);
        let taken = Move {
            found: found.unwrap_or(0),
            write,
            effects,
            next,
        };
        (learner.behaviour.add(from, reads, taken)).map_err(|_| Misfit::Contradiction(at))?;
    }
    Ok(())
}

#[derive(Default)]
struct Access {
    read: Option<(Slot, Content)>,
    write: Option<(Slot, Content)>,
}

impl Learner<'_> {
    fn summary(&mut self) -> &mut ThreadSummary {
        &mut self.summaries[self.me.index()]
    }

    fn access(&mut self, step: &Step) -> Result<Access, Misfit> {
        use Action::{Lock, Opaque, Queue, Store, Unlock, Yield};
        if matches!(step.action, Lock(_) | Queue | Unlock | Yield | Opaque) {
            return Err(Misfit::Uncovered);
        }
        let mut access = Access::default();
        if let Some(cell) = step.cell {
            let (word, before) = (self.word(cell)?, self.contents[cell.index()]);
            access.read = (step.action != Store).then_some((word, before));
            if step.writes() {
                let after =
                    self.named(step.value)? ^ self.named(self.machine.initial_value(cell))?;
                self.contents[cell.index()] = after;
                // An update that changes nothing is as good as a load.
                access.write = Some((word, after)).filter(|&write| Some(write) != access.read);
                let place = self.machine.place_of_cell(cell);
                self.summary().is_latest_private =
                    matches!(place, Some(Place::Object(object, _)) if self.is_private(object));
            }
        }
        let summary = self.summary();
        summary.knowledge = digest((*summary, access.read.map(|(_, content)| content)));
        Ok(access)
    }

    fn is_private(&mut self, object: ObjectId) -> bool {
        let (Object { creator, rank, .. }, summary) = (self.object(object), *self.summary());
        summary.is_latest_private && (creator, rank + 1) == (self.me, summary.objects)
    }

    fn note(&mut self, index: usize, note: &Note) -> Result<Option<SideEffect>, Misfit> {
        let summary = *self.summary();
        match *note {
            Note::Uncovered => return Err(Misfit::Uncovered),
            Note::Pins => return Ok(Some(SideEffect::Pins)),
            Note::Unpins => return Ok(Some(SideEffect::Unpins)),
            Note::Uses(object) => return Ok(Some(SideEffect::Uses(self.object(object).life))),
            Note::Retires(object) => {
                if self.machine.has_destructor(object) {
                    let life = self.object(object).life;
                    self.behaviour.slots.keep_words_of(life);
                }
                self.summary().is_latest_private = false;
                return Ok(Some(SideEffect::Retires(self.object(object).life)));
            }
            Note::Frees(object) => return Ok(Some(self.free(object))),
            Note::Allocates(object) => {
                self.objects[object.index()] = Some(Object {
                    life: self.behaviour.slots.life(self.me, summary.objects),
                    name: digest(summary),
                    creator: self.me,
                    rank: summary.objects,
                });
                *self.summary() = ThreadSummary {
                    objects: summary.objects + 1,
                    is_latest_private: true,
                    ..summary
                };
            }
            Note::Describes {
                object,
                site,
                ref parts,
            } => {
                let old = self.object(object);
                let name = self.digest_words((summary.past, old.rank, site), parts)?;
                self.objects[object.index()] = Some(Object { name, ..old });
            }
            Note::DrawsRandomBits => self.summary().past = digest((summary.past, "draws")),
            Note::LosesConflict => self.summary().past = digest((summary.past, "loses")),
            Note::StartsRecap => {
                self.recaps[index] = digest(summary);
                self.summary().knowledge = self.recaps[index];
            }
            Note::Keeps {
                recap,
                site,
                ref live,
            } => {
                self.summary().knowledge = self.digest_words((self.recaps[recap], site), live)?;
            }
        }
        Ok(None)
    }

    /// A thread that loses a race often drops what it has just made. Its next object then takes
    /// that slot, or else every further try would be a state of its own.
    fn free(&mut self, id: ObjectId) -> SideEffect {
        let (object, is_private) = (self.object(id), self.is_private(id));
        self.summary().is_latest_private = false;
        if !is_private {
            return SideEffect::Frees(object.life);
        }
        self.summary().objects -= 1;
        // A pointer to it must not pass for one to its successor.
        let name = digest((object.name, "dangles"));
        self.objects[id.index()] = Some(Object { name, ..object });
        SideEffect::Discards(object.life)
    }

    /// One that no thread has allocated is of the set-up, which is always the same.
    fn object(&mut self, object: ObjectId) -> Object {
        let rank = object.index();
        *self.objects[rank].get_or_insert_with(|| Object {
            life: self.behaviour.slots.life(Thread::MAIN, rank),
            name: digest(rank),
            creator: Thread::MAIN,
            rank,
        })
    }

    fn word(&mut self, cell: CellId) -> Result<Slot, Misfit> {
        let place = self.machine.place_of_cell(cell).ok_or(Misfit::Uncovered)?;
        let place = place.map(|object| self.object(object).life);
        Ok(self.behaviour.slots.word(place))
    }

    fn digest_words(&mut self, context: impl Hash, words: &Range<usize>) -> Result<u64, Misfit> {
        let mut hasher = DefaultHasher::new();
        context.hash(&mut hasher);
        for &word in &self.machine.trail.words[words.clone()] {
            hasher.write_u64(self.named(word)?);
        }
        Ok(hasher.finish())
    }

    /// `value`, or if it is an address, what that is called in every execution.
    fn named(&mut self, value: u64) -> Result<u64, Misfit> {
        let address = usize::try_from(value).ok();
        match address.and_then(|address| self.machine.place_of(address)) {
            Some(Place::Object(object, offset)) => Ok(digest((self.object(object).name, offset))),
            Some(place) => Ok(digest(place)),
            None if ADDRESSES.contains(&(value % (1 << 48))) => Err(Misfit::Uncovered),
            None => Ok(value),
        }
    }
}
