//! Where words and objects stand in a state.

use rustc_hash::FxHashMap;
use txfuzz_sim::Place;
use txfuzz_subject::Thread;

/// A position in the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub u32);

/// What a slot holds. For a word, 0 stands for its initial value.
pub(crate) type Content = u64;

impl Slot {
    /// How many transactions of each thread have ended.
    pub const ENDED: Self = Self(0);
    /// Which of them preceded each transaction that has begun.
    pub const PRECEDENCE: Self = Self(1);
    pub const PINNED: Self = Self(2);
    /// Holds nothing. It stands for the moments of retirement.
    pub const EPOCH: Self = Self(3);
    pub const FIXED: u32 = 4;
}

/// Gives words and objects their slots.
#[derive(Default)]
pub(crate) struct Slots {
    words: FxHashMap<Place<Slot>, Slot>,
    lives: FxHashMap<(Thread, usize), Slot>,
    pub objects: Vec<Object>,
}

pub(crate) struct Object {
    pub life: Slot,
    pub words: Vec<Slot>,
    /// Whether a destructor may read the words, when the garbage is dropped at the very end.
    pub is_read_later: bool,
}

impl Slots {
    pub fn count(&self) -> u32 {
        Slot::FIXED + (self.words.len() + self.lives.len()) as u32
    }

    /// The life of the object that `creator` made after `earlier` others.
    pub fn life(&mut self, creator: Thread, earlier: usize) -> Slot {
        let next = Slot(self.count());
        *self.lives.entry((creator, earlier)).or_insert_with(|| {
            self.objects.push(Object {
                life: next,
                words: Vec::new(),
                is_read_later: false,
            });
            next
        })
    }

    pub fn word(&mut self, place: Place<Slot>) -> Slot {
        let next = Slot(self.count());
        *self.words.entry(place).or_insert_with(|| {
            let is_home = |life| matches!(place, Place::Object(home, _) if home == life);
            if let Some(home) = self.objects.iter_mut().find(|object| is_home(object.life)) {
                home.words.push(next);
            }
            next
        })
    }

    pub fn keep_words_of(&mut self, life: Slot) {
        for object in &mut self.objects {
            object.is_read_later |= object.life == life;
        }
    }

    pub fn object(&self, life: Slot) -> &Object {
        let object = self.objects.iter().find(|object| object.life == life);
        object.expect("only objects have lives")
    }
}
