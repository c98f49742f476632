//! A state of the whole scenario, as a row of numbers that can be changed and changed back.

use txfuzz_subject::{Thread, scrambled};

use crate::states::behaviour::{Local, Move, Options, SideEffect};
use crate::states::slots::{Content, Object, Slot, Slots};

/// An object's life: 0 until it is retired, and then this bit with those of the threads that
/// guard it. The main thread, whose bit it is, guards nothing.
const FREED: Content = 1;

/// What some steps touch. Slots 128 apart are taken for one another, which costs only reduction.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct Touches {
    looks: u128,
    changes: u128,
}

impl Touches {
    fn look(&mut self, slot: Slot) {
        self.looks |= 1 << (slot.0 % u128::BITS);
    }

    fn change(&mut self, slot: Slot) {
        self.changes |= 1 << (slot.0 % u128::BITS);
    }

    /// Changes to one slot commute, unless one of them also looks at it.
    fn overwrite(&mut self, slot: Slot) {
        self.look(slot);
        self.change(slot);
    }

    pub fn add(&mut self, other: &Self) {
        self.looks |= other.looks;
        self.changes |= other.changes;
    }

    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.looks & other.changes | other.looks & self.changes != 0
    }
}

/// A step used, retired or freed an object that was gone.
pub(crate) struct Misuse;

/// 96 bits that stand for a state.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Key([u32; 3]);

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(u64::from(self.0[0]) << 32 | u64::from(self.0[1]));
    }
}

/// What it takes to change a state back.
#[derive(Clone, Copy)]
pub(crate) struct Savepoint {
    changes: usize,
    hash: u128,
}

#[derive(Default)]
pub(crate) struct State {
    pub locals: Vec<Local>,
    row: Vec<Content>,
    /// Of the row.
    hash: u128,
    undo: Vec<(Slot, Content)>,
}

/// What one number adds to a hash. Zero adds nothing, so the row may grow.
#[inline]
fn hash_part(position: u64, content: u64) -> u128 {
    let half = |salt: u64| u128::from(scrambled(content ^ position.wrapping_mul(salt)));
    match content {
        0 => 0,
        _ => half(0xD6E8_FEB8_6659_FD93) << 64 | half(0xA076_1D64_78BD_642F),
    }
}

impl State {
    pub fn make_room(&mut self, slots: &Slots) {
        self.row.resize(slots.count() as usize, 0);
    }

    #[inline]
    pub fn key(&self) -> Key {
        let locals = (1 << 32..).zip(&self.locals);
        let hash = locals.fold(self.hash, |hash, (at, local)| {
            hash ^ hash_part(at, local.0.into())
        });
        Key([0, 32, 64].map(|shift| (hash >> shift) as u32))
    }

    /// What a thread with these options would read.
    #[inline]
    pub fn found_by(&self, options: &Options) -> Content {
        options.reads.map_or(0, |word| self.get(word))
    }

    #[inline]
    fn get(&self, slot: Slot) -> Content {
        self.row[slot.0 as usize]
    }

    #[inline]
    fn set(&mut self, slot: Slot, content: Content) {
        let old = std::mem::replace(&mut self.row[slot.0 as usize], content);
        if old != content {
            let position = u64::from(slot.0) + 1;
            self.hash ^= hash_part(position, old) ^ hash_part(position, content);
            self.undo.push((slot, old));
        }
    }

    #[inline]
    pub fn save(&self) -> Savepoint {
        Savepoint {
            changes: self.undo.len(),
            hash: self.hash,
        }
    }

    #[inline]
    pub fn restore(&mut self, savepoint: Savepoint) {
        for (slot, old) in self.undo.drain(savepoint.changes..).rev() {
            self.row[slot.0 as usize] = old;
        }
        self.hash = savepoint.hash;
    }

    /// Changes the row as `step` does, which has read `reads`.
    #[inline]
    pub fn apply(
        &mut self,
        thread: Thread,
        reads: Option<Slot>,
        step: &Move,
        slots: &Slots,
    ) -> Result<Touches, Misuse> {
        let mut touches = Touches::default();
        if let Some(word) = reads {
            touches.look(word);
        }
        if let Some((word, content)) = step.write {
            touches.overwrite(word);
            self.set(word, content);
        }
        let me = 1 << thread.index();
        for &effect in &step.effects {
            self.perform(me, effect, slots, &mut touches)?;
        }
        Ok(touches)
    }

    #[inline]
    fn check_use(&self, me: u64, life: Slot, touches: &mut Touches) -> Result<(), Misuse> {
        touches.look(life);
        let guards = match self.get(life) {
            0 => self.get(Slot::PINNED),
            FREED => return Err(Misuse),
            guards => guards,
        };
        if guards & me == 0 {
            touches.look(Slot::EPOCH);
            touches.look(Slot::PINNED);
        }
        Ok(())
    }

    #[inline]
    fn perform(
        &mut self,
        me: u64,
        effect: SideEffect,
        slots: &Slots,
        touches: &mut Touches,
    ) -> Result<(), Misuse> {
        let (ended, pinned) = (self.get(Slot::ENDED), self.get(Slot::PINNED));
        match effect {
            SideEffect::Uses(life) => self.check_use(me, life, touches)?,
            SideEffect::Begins => {
                touches.look(Slot::ENDED);
                let before = self.get(Slot::PRECEDENCE);
                self.set(
                    Slot::PRECEDENCE,
                    before.wrapping_add(scrambled(scrambled(ended) ^ me)),
                );
            }
            SideEffect::Ends => {
                touches.change(Slot::ENDED);
                self.set(Slot::ENDED, ended.wrapping_add(scrambled(me)));
            }
            SideEffect::Pins => {
                touches.look(Slot::EPOCH);
                self.set(Slot::PINNED, pinned | me);
            }
            SideEffect::Unpins => {
                touches.change(Slot::PINNED);
                self.set(Slot::PINNED, pinned & !me);
                for &Object { life, .. } in &slots.objects {
                    if self.get(life) & me != 0 {
                        self.set_life(life, self.get(life) & !me, slots);
                    }
                }
            }
            SideEffect::Retires(life) | SideEffect::Frees(life) if self.get(life) != 0 => {
                return Err(Misuse);
            }
            SideEffect::Retires(life) => {
                touches.change(Slot::EPOCH);
                touches.look(life);
                self.set_life(life, FREED | pinned, slots);
            }
            SideEffect::Frees(life) => {
                touches.overwrite(life);
                self.set_life(life, FREED, slots);
            }
            SideEffect::Discards(life) => self.wipe(life, slots),
        }
        Ok(())
    }

    fn set_life(&mut self, life: Slot, content: Content, slots: &Slots) {
        self.set(life, content);
        if content == FREED && !slots.object(life).is_read_later {
            // What a freed object held must not tell states apart.
            self.wipe(life, slots);
        }
    }

    fn wipe(&mut self, life: Slot, slots: &Slots) {
        for &word in &slots.object(life).words {
            self.set(word, 0);
        }
    }
}
